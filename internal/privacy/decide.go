package privacy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A decision is a ruling, with the advice that came with it.
type decision struct {
	Ruling
	widest    stanzas.Terms // what the rule would accept, if the terms were the trouble
	precision string        // what the rule would give instead
}

func ruled(verdict Verdict, reason string) decision {
	return decision{Ruling: Ruling{Verdict: verdict, Reason: reason}}
}

func (e *Engine) decide(c Context, p stanzas.Permission) decision {
	if !wellFormed(p) {
		return ruled(Forbid, "The attribute's name or its terms are malformed.")
	}
	request := e.request(c, p)
	result := e.regulation.Decide(request)
	if result.Decision == xacml.NotApplicable {
		return e.prefer(request)
	}
	if d, ok := readAdvice(result); ok && d.Verdict == Forbid {
		return d
	}
	return ruled(Forbid, "The regulation could not be checked for this request.")
}

func wellFormed(p stanzas.Permission) bool {
	return stanzas.CheckName(p.Name) == nil && p.Terms.Validate() == nil
}

func (e *Engine) prefer(request *xacml.Request) decision {
	result := e.preferences.Decide(request)
	d, ok := readAdvice(result)
	switch {
	case result.Decision == xacml.NotApplicable:
		return ruled(Ask, "None of your preferences covers this, so you are asked.")
	case ok && result.Decision == xacml.Deny && (d.Verdict == Deny || d.Verdict == Conflict),
		ok && result.Decision == xacml.Permit && (d.Verdict == Ask || d.Verdict == Allow && len(result.Obligations) == 0):
		return d
	}
	// The rule that could not be evaluated may have been a deny.
	return ruled(Deny, "Your preferences could not be checked for this request.")
}

func (e *Engine) request(c Context, p stanzas.Permission) *xacml.Request {
	request := new(xacml.Request)
	add := func(f fact, words ...string) {
		for _, word := range words {
			request.Add(f.category, f.id, xacml.String(word))
		}
	}
	add(attributeName, p.Name)
	add(party, c.Party)
	add(persona, c.Persona)
	add(partyServiceType, cmp.Or(c.ServiceType, noServiceType))
	add(purposes, p.Terms.Purposes...)
	add(retention, p.Terms.Retention)
	add(recipients, p.Terms.Recipients...)
	if seconds := p.Terms.RetentionSeconds; seconds > 0 {
		request.Add(retentionSeconds.category, retentionSeconds.id, xacml.Integer(seconds))
	}
	// With no time given, a rule that needs one is Indeterminate.
	if !c.Time.IsZero() {
		for clock, zone := range e.clocks {
			request.Add(clock.category, clock.id, xacml.Integer(int64(minuteOfWeek(c.Time.In(zone)))))
		}
	}
	return request
}

// readAdvice is the reverse of [xacmlRule].
func readAdvice(result xacml.Result) (d decision, ok bool) {
	if len(result.Advice) != 1 || result.Advice[0].ID != rulingAdvice {
		return d, false
	}
	for _, assignment := range result.Advice[0].Assignments {
		switch text := assignment.Value.String(); assignment.ID {
		case adviceVerdict:
			d.Verdict = Verdict(slices.Index(verdictWords[:], text))
		case adviceRule:
			d.Rule = text
		case adviceReason:
			d.Reason = text
		case advicePrecision:
			d.precision = text
		case purposes.id:
			d.widest.Purposes = strings.Fields(text)
		case recipients.id:
			d.widest.Recipients = strings.Fields(text)
		case retention.id:
			d.widest.Retention = text
		case retentionSeconds.id:
			var err error
			if d.widest.RetentionSeconds, err = strconv.ParseInt(text, 10, 64); err != nil {
				return d, false
			}
		}
	}
	return d, true
}
