// Package xacml is an XACML 3.0 policy decision point.
//
// Call [Load] once for a policy, then [Policy.Decide] for each [Request]. Only
// [Permit] permits, and only if the caller can carry out its obligations.
package xacml

import (
	"fmt"
	"sync"
)

// A Policy is a compiled Policy or PolicySet, with all that it refers to.
type Policy struct {
	root        *node
	evaluations sync.Pool
}

// A Document is an XML file, with the name by which errors call it.
type Document struct {
	Name string
	XML  []byte
}

// Load checks and compiles a policy. Its references are looked up among the
// referenced documents. An error gives the name, the line and the cause.
func Load(name string, policy []byte, referenced ...[]byte) (*Policy, error) {
	documents := make([]Document, len(referenced))
	for i, xml := range referenced {
		documents[i] = Document{fmt.Sprintf("%s (referenced policy %d)", name, i+1), xml}
	}
	return LoadDocuments(Document{name, policy}, documents...)
}

// LoadDocuments is [Load] for referenced documents that have names of their own.
func LoadDocuments(policy Document, referenced ...Document) (*Policy, error) {
	top, err := readDocument(policy)
	if err != nil {
		return nil, err
	}
	if err := top.validateAs("Policy", "PolicySet"); err != nil {
		return nil, err
	}
	c := newCompiler(append([]Document{policy}, referenced...))
	root, err := c.policy(top)
	if err != nil {
		return nil, err
	}
	p, designators := &Policy{root: root}, len(c.designators)
	p.evaluations.New = func() any { return &evaluation{bags: make([]foundBag, designators)} }
	return p, nil
}

// Decide evaluates a request. It is safe for concurrent use.
func (p *Policy) Decide(r *Request) Result {
	if p == nil || p.root == nil || r == nil {
		return Refusal(processingError("a decision needs a loaded policy and a request"))
	}
	e := p.evaluations.Get().(*evaluation)
	defer p.evaluations.Put(e)
	defer e.reset()
	e.request = r

	v, err := p.root.evaluate(e)
	result := Result{Decision: v.decision(), Status: Status{Code: StatusOK}, Policies: e.applicable}
	switch {
	case e.exhausted():
		// Some algorithms pass over errors, and could permit because a denial was cut short.
		result = Refusal(errExhausted)
	case result.Decision == Indeterminate:
		result.Status = statusOf(err)
	default:
		result.Obligations, result.Advice = e.instructions()
	}
	result.returned = r.returned
	return result
}
