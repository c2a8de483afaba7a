package channel

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Answer is an authority's word, verified.
type Answer struct {
	Values map[string]stanzas.Value
	// Permissions hold the terms that bind the values.
	Permissions []stanzas.Permission
	// Unavailable are the attributes whose source failed.
	Unavailable []string
}

// Unavailable returns the error for attributes whose source failed, or nil if there are none.
func Unavailable(names []string) error {
	if len(names) == 0 {
		return nil
	}
	return stanzas.Errorf(stanzas.Unavailable, "an authority cannot read %s at present; try again later", strings.Join(names, ", "))
}

// Among returns those of names that an authority's reply has too.
func Among(names, reply []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !slices.Contains(reply, name) })
}

// Answer checks that an answer is the authority's word on this very read.
func (r Reader) Answer(ctx context.Context, read *Read, signed string) (Answer, error) {
	var answer consent.Answer
	g := read.Grant
	class, signature, err := r.verify(ctx, g, signed, &answer)
	if err != nil {
		return Answer{}, err
	}
	read.rememberHeader(signed, signature)
	if answer.Subject != read.Subject || class.Name != g.Class {
		return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer is about another person, or from another authority")
	}
	names := read.Query.Names
	if len(names) == 0 {
		names = consent.Names(answer.Permissions) // whatever is awake
	}
	agreed := slices.DeleteFunc(slices.Clone(g.Permissions), func(p stanzas.Permission) bool { return !slices.Contains(names, p.Name) })
	if !slices.EqualFunc(answer.Permissions, agreed, stanzas.Permission.Equal) {
		return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer is not on the terms of the grant")
	}
	data, err := answer.Data(g.Handle, read.Query.Nonce)
	if err != nil {
		return Answer{}, err
	}
	values, err := data.Values(read.Earlier)
	if err != nil {
		return Answer{}, err
	}
	for name, v := range values {
		if !slices.Contains(names, name) {
			return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer holds %s, which was not asked for", name)
		}
		v.SelfAsserted = g.SelfAsserted()
		values[name] = v
	}
	if err := checkVouches(class, slices.Collect(maps.Keys(values))); err != nil {
		return Answer{}, err
	}
	for _, name := range answer.Unavailable {
		if _, given := values[name]; given || !slices.Contains(names, name) {
			return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer calls an attribute unavailable that it holds, or that was not asked for")
		}
	}
	return Answer{Values: values, Permissions: answer.Permissions, Unavailable: answer.Unavailable}, nil
}

// Join adds one authority's values to those of others. A section of the health
// record is the parts of all its authorities.
func Join(whole, part map[string]stanzas.Value) {
	for name, v := range part {
		whole[name] = joined(name, whole[name], v)
	}
}

func joined(name string, soFar, part stanzas.Value) stanzas.Value {
	var a, b []json.RawMessage
	if soFar.JSON == nil {
		return part
	}
	if !consent.IsSpread(name) || json.Unmarshal(soFar.JSON, &a) != nil || json.Unmarshal(part.JSON, &b) != nil {
		return soFar
	}
	both, err := stanzas.NewValue(append(a, b...), soFar.Timestamp)
	if err != nil {
		return soFar
	}
	// The whole is no fresher, and no better vouched for, than its worst part.
	if part.Stale && part.AgeSeconds >= soFar.AgeSeconds {
		soFar.Stale, soFar.AgeSeconds, soFar.Timestamp = true, part.AgeSeconds, part.Timestamp
	}
	soFar.JSON, soFar.SelfAsserted = both.JSON, soFar.SelfAsserted || part.SelfAsserted
	return soFar
}
