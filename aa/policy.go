package aa

import (
	"cmp"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/smallfile"
	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// What the operator's policy is told of a read. docs/xacml.md lists the same.
const (
	policyParty       = "urn:oasis:names:tc:xacml:1.0:subject:subject-id"
	policyServiceType = "urn:ofelia:service-type"
	policyAttribute   = "urn:oasis:names:tc:xacml:1.0:resource:resource-id"
	policyRoot        = "urn:ofelia:derived-from"
	policySeconds     = "urn:ofelia:retention-seconds"
	policyPerson      = "urn:ofelia:person"
	policyAction      = "urn:oasis:names:tc:xacml:1.0:action:action-id"
	policyPurpose     = "urn:ofelia:purposes"
	policyRetention   = "urn:ofelia:retention"
	policyRecipient   = "urn:ofelia:recipients"
	policyEmergency   = "urn:ofelia:emergency"
	policyDateTime    = "urn:oasis:names:tc:xacml:1.0:environment:current-dateTime"
)

func loadPolicy(cfg Config) (*xacml.Policy, error) {
	if len(cfg.Policies) == 0 {
		return nil, nil
	}
	files := make([][]byte, len(cfg.Policies))
	for i, path := range cfg.Policies {
		var err error
		if files[i], err = smallfile.Read(cfg.Resolve(path), xacml.MaxSize); err != nil {
			return nil, fmt.Errorf("policies: %w", err)
		}
	}
	return xacml.Load(cfg.Policies[0], files[0], files[1:]...)
}

// operatorPermits reports whether the operator's policy lets a grant's relying
// party read one attribute now. Only a plain Permit does: an obligation is
// something that the authority would not carry out.
func (a *Authority) operatorPermits(g *grant, p stanzas.Permission) bool {
	if a.policy == nil {
		return true
	}
	var request xacml.Request
	add := func(category, id string, texts ...string) {
		for _, text := range texts {
			request.Add(category, id, xacml.String(text))
		}
	}
	add(xacml.Subject, policyParty, g.Party.Address)
	add(xacml.Subject, policyServiceType, cmp.Or(g.Party.ServiceType, "none"))
	add(xacml.Resource, policyAttribute, p.Name)
	add(xacml.Resource, policyPerson, g.Subject)
	add(xacml.Action, policyAction, "read")
	add(xacml.Action, policyPurpose, p.Terms.Purposes...)
	add(xacml.Action, policyRetention, p.Terms.Retention)
	add(xacml.Action, policyRecipient, p.Terms.Recipients...)
	if root, derived := a.ladders.From(p.Name); derived {
		add(xacml.Resource, policyRoot, root)
	}
	if p.Terms.RetentionSeconds > 0 {
		request.Add(xacml.Action, policySeconds, xacml.Integer(p.Terms.RetentionSeconds))
	}
	request.Add(xacml.Action, policyEmergency, xacml.Boolean(g.Episode != ""))
	request.Add(xacml.Environment, policyDateTime, xacml.DateTime(a.node.Now().In(a.zone)))
	result := a.policy.Decide(&request)
	return result.Decision == xacml.Permit && len(result.Obligations) == 0
}
