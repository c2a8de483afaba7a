package limit

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A bench is a gate on a clock that stands still. The shop and the medic are members.
type bench struct {
	*Gate
	t   *testing.T
	now time.Time
}

func newBench(t *testing.T, limits config.Limits) *bench {
	t.Helper()
	limits, err := Settle(limits)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{t: t, now: time.Unix(1e9, 0)}
	b.Gate = NewGate(limits, func() time.Time { return b.now })
	b.Recognise("shop", Member)
	b.Recognise("medic", Member)
	return b
}

// flood sends until it is refused, and returns how many got in. Slow ones never finish.
func (b *bench) flood(sender string, state stanzas.State, slow bool) (admitted int) {
	for ; ; admitted++ {
		done, err := b.Exchange(sender, state, 1)
		if errors.Is(err, stanzas.RateLimited) {
			return admitted
		} else if !slow {
			done()
		}
	}
}

func (b *bench) admits(sender string, states ...stanzas.State) {
	b.t.Helper()
	for _, state := range states {
		done, err := b.Exchange(sender, state, 1)
		if err != nil {
			b.t.Fatalf("%s from %s: %v", state, sender, err)
		}
		done()
	}
}

func TestReadsGoAtTheRateThatTheOperatorSets(t *testing.T) {
	for set, want := range map[int]int{0: 1000, 20_000: 20_000} {
		b := newBench(t, config.Limits{ReadsPerSecond: set})
		burst := b.flood("shop", stanzas.StateData, false)
		b.admits("medic", stanzas.StateData)
		b.admits("shop", stanzas.StateMail, stanzas.StateTrust, stanzas.StateClaim)
		b.now = b.now.Add(time.Second)
		if next := b.flood("shop", stanzas.StateData, false); burst != 5*want || next != want {
			t.Errorf("set to %d: %d at once, then %d in a second", set, burst, next)
		}
	}
}

func TestSlowReadsLeaveRoom(t *testing.T) {
	for set, want := range map[int]int{0: 56, 100: 100} {
		b := newBench(t, config.Limits{ReadsInFlight: set})
		if got := b.flood("shop", stanzas.StateData, true); got != want {
			t.Errorf("set to %d: %d in flight, want %d", set, got, want)
		}
		b.admits("medic", stanzas.StateData)
		for i := range 20 {
			b.Recognise(fmt.Sprint(i), Member)
			b.flood(fmt.Sprint(i), stanzas.StateData, true)
		}
		b.admits("medic", stanzas.StateClaim, stanzas.StateEvent, stanzas.StateEpisode)
	}
}

func TestThrowawayAccountsStarveNoMember(t *testing.T) {
	b := newBench(t, config.Limits{})
	admitted := 0
	for i := range 2 * maxRemembered {
		if done, err := b.Exchange(fmt.Sprintf("%d@free.example", i), stanzas.StateEnrol, 1); err == nil {
			admitted++
			done()
		}
	}
	if admitted != 10_000 || b.wallets.buckets.Len() != maxRemembered {
		t.Errorf("admitted %d, and remembered %d", admitted, b.wallets.buckets.Len())
	}
	b.admits("ana@other.example", stanzas.StateMail)
	b.admits("ben@free.example", stanzas.StateRevoke)

	for i := range 1000 {
		sender := fmt.Sprintf("%d.free.example", i)
		_, _ = b.Stanza(sender)
		b.flood(sender, stanzas.StateData, true)
		b.flood(sender, stanzas.StateClaim, true)
	}
	if _, err := b.Stanza("shop"); err != nil {
		t.Error(err)
	}
	b.admits("shop", stanzas.StateData, stanzas.StateRequest, stanzas.StateClaim)
}

func TestNothingElseThatAWalletSendsStarvesItsWithdrawals(t *testing.T) {
	for _, slow := range []bool{false, true} {
		b := newBench(t, config.Limits{})
		for _, state := range []stanzas.State{stanzas.StateGrant, stanzas.StateData, stanzas.StateHello, stanzas.StateTokens} {
			b.flood("ana@id.example", state, slow)
		}
		b.admits("ana@id.example", stanzas.StateRevoke, stanzas.StateRotate, stanzas.StateUnenrol)
	}
}

func TestSettleNamesABadSetting(t *testing.T) {
	for want, limits := range map[string]config.Limits{"limits.prompts_per_day": {PromptsPerDay: -1}, "limits.reads_in_flight": {ReadsInFlight: 101}} {
		if _, err := Settle(limits); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}

func TestBrokersThatWalletsNameStarveNoEmergency(t *testing.T) {
	b := newBench(t, config.Limits{})
	b.OwnBrokers = []string{"broker"}
	b.Recognise("broker", Relay) // as each of its reads does
	for i := range memberHandlers {
		named := fmt.Sprintf("%d@free.example", i)
		b.Recognise(named, Relay)
		for err := error(nil); err == nil; {
			_, err = b.Stanza(named)
		}
		b.flood(named, stanzas.StateEvent, true)
	}
	for range urgentSeats {
		_, handler := b.Stanza("broker")
		_, seat := b.Exchange("broker", stanzas.StateEvent, 1)
		if err := errors.Join(handler, seat); err != nil {
			t.Fatal(err)
		}
	}
}
