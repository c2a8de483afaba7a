package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// counting begins a statement with the table n, whose column i runs from 1 to last.
func counting(last int) string {
	return fmt.Sprintf("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d) ", last)
}

func TestServicesKeepOnlySoManyOfEachThing(t *testing.T) {
	e := newEmergency(t)
	f, broker := e.newForger(), e.database("broker")

	ask := func() error {
		person := trust.Person(seal.NewKey().Public(), "Rui").Address
		return f.callBroker(f.persona, &consent.PostRequest{Slot: seal.NewID(), Sealed: "a.b", Until: e.Clock.Now().Add(time.Hour).Unix(), Person: person}, nil)
	}
	for range stanzas.MaxAsked {
		check(t, ask())
	}
	refused(t, "asking one more person", ask(), stanzas.RateLimited, "32 people")

	deposit := func(revision int) error {
		deposits := []consent.Deposit{{ID: seal.NewID(), Sealed: "e.f"}, {ID: seal.NewID(), Sealed: "e.f"}}
		return f.callBroker(f.persona, &consent.Announce{Revision: revision, Deposits: deposits}, nil)
	}
	check(t, deposit(1))
	e.exec(broker, counting(stanzas.MaxDeposits-3)+`INSERT INTO deposits (persona, id, serial, place, sealed)
		SELECT persona, i, serial, i + 1, sealed FROM n, deposits WHERE place = 0 AND CAST(sealed AS TEXT) = 'e.f'`)
	check(t, deposit(2))
	equal(t, "deposits", e.rows(broker, `SELECT COUNT(*) FROM deposits WHERE CAST(sealed AS TEXT) = 'e.f'`)[0][0], fmt.Sprint(stanzas.MaxDeposits))

	e.exec(e.database("university"), counting(49_999)+fmt.Sprintf(`INSERT INTO visits (id, record, expires) SELECT i, '', %d FROM n`, e.Clock.Now().Unix()+60))
	must(e.University.NewVisit(e.ctx))(t)
	refused(t, "one more visit", errOf(e.University.NewVisit(e.ctx)), stanzas.RateLimited, "too many")

	episode, tag, source := seal.NewID(), seal.NewID(), e.newCourier("medic", e.Medic).node
	post := func() error {
		event := &consent.PostEvent{Episode: episode, Tag: tag, Event: seal.NewID(), Sealed: "a.b"}
		return source.Client.Call(e.ctx, peer.Service{Address: e.Address("broker"), Role: trust.Broker}, source.Signer, event, nil)
	}
	for range stanzas.MaxEvents {
		check(t, post())
	}
	refused(t, "one more event", post(), stanzas.TooLarge, "64 events")
}
