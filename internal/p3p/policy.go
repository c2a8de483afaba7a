// Package p3p reads privacy policies written in P3P 1.0 or 1.1, as sites
// published them, and turns them into terms for attributes.
//
// Call [Read] or [Parse], and then [Policy.Attributes]. Nothing that a file
// refers to is ever fetched.
package p3p

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/smallfile"
)

// A Policy is one POLICY element.
type Policy struct {
	Name string
	// Entity is the name of whoever publishes the policy.
	Entity string
	// URL is where the policy stands in prose, and OptURL where to opt in or out.
	URL, OptURL string
	Statements  []Statement
	// Warnings tell what was not understood, or was read as something else.
	Warnings []string
}

// Read parses the file at path.
func Read(path string) ([]Policy, error) {
	content, err := smallfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, content)
}

// Parse returns the policies in a file, of which there is at least one. An
// error starts with name and the line.
func Parse(name string, xml []byte) ([]Policy, error) {
	policies, err := parse(xml)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return policies, nil
}

func parse(content []byte) ([]Policy, error) {
	root, err := parseTree(content)
	if err != nil {
		return nil, err
	}
	// Each draft had a namespace of its own, and many sites gave none.
	foreign := root.space != "" && !strings.Contains(strings.ToLower(root.space), "p3p")
	if foreign || root.name != "policies" && root.name != "meta" && root.name != "policy" {
		return nil, root.errorf("this is not P3P: the root must be POLICIES, META or POLICY, in P3P's namespace or none")
	}
	definitions, err := readSchema(root)
	if err != nil {
		return nil, err
	}
	var policies []Policy
	for _, e := range root.find("policy") {
		policy, err := readPolicy(e, definitions)
		if err != nil {
			return nil, err
		}
		policies = append(policies, policy)
	}
	if len(policies) > 0 {
		return policies, nil
	}
	if refs := root.find("policy-ref"); len(refs) > 0 {
		return nil, refs[0].errorf("this file only refers to a policy elsewhere (%.200q); nothing is fetched, so download that file and use it instead", refs[0].attrs["about"])
	}
	return nil, root.errorf("the file has no POLICY; add one")
}

func readPolicy(e *element, definitions schema) (Policy, error) {
	p := Policy{Name: e.attrs["name"], URL: e.attrs["discuri"], OptURL: e.attrs["opturi"]}
	for _, child := range e.children {
		switch child.name {
		case "statement":
			statement, err := p.readStatement(child, definitions)
			if err != nil {
				return Policy{}, err
			}
			p.Statements = append(p.Statements, statement)
		case "entity":
			p.Entity = entityName(child)
		case "test":
			p.warn(child, "the policy is marked TEST, so its publisher does not stand by it")
		case "access", "disputes-group", "disclosure", "expiry", "dataschema", "extension":
		default:
			if len(child.find("purpose")) > 0 {
				return Policy{}, child.errorf("<%.40s> holds terms; put them in a STATEMENT directly under POLICY", child.name)
			}
			p.warn(child, "<%.40s> is not part of P3P, and is ignored", child.name)
		}
	}
	if len(p.Statements) == 0 {
		return Policy{}, e.errorf("the POLICY has no STATEMENT; add one")
	}
	for _, extension := range e.find("extension") {
		if extension.isMandatory() {
			p.warn(extension, "the policy has mandatory extensions, which may say more than is understood here; read the policy's own text")
			break
		}
	}
	return p, nil
}

func entityName(entity *element) string {
	for _, data := range entity.find("data") {
		if strings.HasSuffix(cmp.Or(data.attrs["ref"], data.attrs["name"]), "business.name") {
			return data.words()
		}
	}
	return entity.words()
}

func (p *Policy) warn(e *element, format string, args ...any) {
	p.Warnings = append(p.Warnings, "line "+e.errorf(format, args...).Error())
}
