package consent

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAMessageIsTakenAtEachLimitAndRefusedOverIt(t *testing.T) {
	id, key := specimenID, specimenKey.Public()
	letters := func(n int) string { return strings.Repeat("a", n) }
	asking := func(n int, reason string) *Request {
		r := specimenRequest()
		r.Attributes = nil
		for i := range n {
			r.Attributes = append(r.Attributes, Wanted{Name: fmt.Sprint("a", i), Terms: stanzas.Terms{Reason: reason}.OrDefault()})
		}
		return r
	}
	for want, c := range map[string]struct {
		limit   int
		message func(n int) Message
	}{
		"64 is the most":         {stanzas.MaxAttributes, func(n int) Message { return asking(n, "") }},
		"reason may have 500":    {stanzas.MaxTextLength, func(n int) Message { return asking(1, strings.Repeat("é", n)) }},
		"terms take over 24 KiB": {stanzas.MaxRequestSize, func(n int) Message { return paddedTo(t, asking(stanzas.MaxAttributes, "a"), n) }},
		"ten years": {int(MaxLifetime.Seconds()), func(n int) Message {
			r := specimenRequest()
			r.Lifetime = int64(n)
			return r
		}},
		"name 8 brokers": {stanzas.MaxBrokers, func(n int) Message {
			r := specimenRequest()
			r.Brokers = slices.Repeat(r.Brokers, n)
			return r
		}},
		"name may have 64":       {stanzas.MaxNameLength, func(n int) Message { return &ReadOwn{Nonce: id, Names: []string{letters(n)}} }},
		"nothing over 96 KiB":    {stanzas.MaxLetterSize, func(n int) Message { return &PostRequest{Slot: id, Sealed: letters(n)} }},
		"deposit may take 4 KiB": {stanzas.MaxDepositSize, func(n int) Message { return &Announce{Deposits: []Deposit{{ID: id, Sealed: letters(n)}}} }},
		"round from 1 to 3":      {stanzas.MaxRounds, func(n int) Message { return &Counter{Round: n, Inbox: key} }},
		"offer 256 attributes": {MaxHoldings, func(n int) Message {
			return &Holdings{Attributes: slices.Repeat([]Offer{{Name: "a", Type: "string"}}, n)}
		}},
		"1 to 6 certificates": {maxCardChain, func(n int) Message {
			return &Enrol{Secret: seal.Secret{2}, Commitment: id, Card: &Countersignature{Chain: make([][]byte, n)}}
		}},
		"admit 8 responders":    {stanzas.MaxAdmitted, func(n int) Message { return &FindResponders{Addresses: make([]string, n)} }},
		"event may take 12 KiB": {stanzas.MaxEventSize, func(n int) Message { return &PostEvent{Episode: id, Tag: id, Event: id, Sealed: letters(n)} }},
	} {
		attempt := func(n int) func() error {
			m := c.message(n)
			*m.claims() = NewClaims(Anyone, specimenTime).Until(specimenTime)
			payload := encoded(t, m)
			return func() error {
				_, err := receive(t, m, payload)
				return err
			}
		}
		if err := attempt(c.limit)(); err != nil {
			t.Errorf("at the limit of %q: %v", want, err)
		}
		limittest.Refused(t, want, 8<<20, attempt(c.limit+1))
	}
}

// paddedTo lengthens the reasons until the attributes take size bytes.
func paddedTo(t *testing.T, r *Request, size int) *Request {
	written, err := Encode(r.Attributes)
	if err != nil {
		t.Fatal(err)
	}
	for i := range size - len(written) {
		r.Attributes[i%len(r.Attributes)].Terms.Reason += "a"
	}
	return r
}

func TestAnIDTokenOverTheLimitIsRefused(t *testing.T) {
	r := Registration{IDToken: "a.b." + strings.Repeat("c", MaxIDTokenSize-4), Slot: specimenID, Request: "a.b.c"}
	if err := r.Validate(); err != nil {
		t.Error(err)
	}
	r.IDToken += "c"
	limittest.Refused(t, "over 32 KiB", MaxIDTokenSize, r.Validate)
}

func TestClocksMayDifferByTheLimitAndNoMore(t *testing.T) {
	limit := int64(stanzas.MaxClockSkew.Seconds())
	for apart, allowed := range map[int64]bool{limit: true, -limit: true, limit + 1: false, -limit - 1: false} {
		if err := CheckClock(specimenTime.Unix()+apart, specimenTime); (err == nil) != allowed {
			t.Errorf("%d seconds apart: %v", apart, err)
		}
	}
}
