package broker

import (
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAStanzaIsCountedAsTheReadsThatItHolds(t *testing.T) {
	at := func(persona, authority string) route {
		return route{persona: persona, authority: authority, reader: "shop", owned: true}
	}
	routes := []route{at("inês", "bank"), at("inês", "university"), at("tomas", "bank"), at("inês", "bank"), at("inês", "university"), at("tomas", "bank")}
	answers := make([]stanzas.Item, len(routes))
	answers[5] = stanzas.FailedItem(stanzas.Unavailable)
	var counted tally
	counted.count(routes, answers, time.Now())
	if twice, once := counted.of("inês")["shop"].Reads, counted.of("tomas")["shop"].Reads; twice != 2 || once != 1 {
		t.Errorf("counted %d and %d, want 2 and 1", twice, once)
	}
}
