package rp

import (
	"fmt"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestOneBrokerCannotCrowdOutAnothersScans(t *testing.T) {
	var rec record
	for i := range 2 * stanzas.MaxScans {
		rec.offer(&token{Broker: "greedy", Subject: fmt.Sprint("sham ", i), Respondent: fmt.Sprint(i), Revision: 1})
	}
	hers := &token{Broker: "honest", Subject: "hers", Respondent: "0", Revision: 1}
	rec.offer(hers)
	rec.offer(&token{Broker: "greedy", Subject: "hers", Revision: 2, Complete: true})
	if len(rec.Candidates) != stanzas.MaxScans+1 || rec.Candidates[stanzas.MaxScans] != hers {
		t.Errorf("%d candidates, want the greedy broker's %d and then hers", len(rec.Candidates), stanzas.MaxScans)
	}
}

func TestOnlyAGrantsOwnBrokerHints(t *testing.T) {
	var h hints
	watcher := make(chan struct{}, 1)
	h.add("handle", watcher)
	h.add(hintFrom("hers", "handle"), watcher)
	for woken, from := range []string{"another", "hers"} {
		if h.receive(t.Context(), from, stanzas.Item{Ref: "handle"}); len(watcher) != woken {
			t.Errorf("a hint from %s left %d waiting, want %d", from, len(watcher), woken)
		}
	}
}
