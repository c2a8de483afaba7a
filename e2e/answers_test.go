package e2e

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAnUnchangedValueDoesNotTravelAgain(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field, "name")
	reading := must(w.Shop.Read(w.ctx, token))(t)
	w.University.Data.Set("student", field, "Geodesy")
	for _, travels := range []bool{true, false} {
		w.Clock.Advance(time.Second)
		earlier := reading
		reading = must(w.Shop.ReadSince(w.ctx, token, earlier))(t)
		equal(t, field, reading.Values[field].Text(), "Geodesy")
		equal(t, "name", reading.Values["name"].Text(), "Inês Valadão")
		equal(t, "the timestamp moves on", reading.Values["name"].Timestamp.After(earlier.Values["name"].Timestamp), true)
		answer := newView().see([]byte(reading.Answers[0].Signed))
		equal(t, "the field travels", answer.holds("Geodesy"), travels)
		answer.mustLack(t, "the answer", "Valadão")
	}
}

func TestAValueArrivesAsItsSourceHoldsIt(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	for _, text := range []string{"", " padded ", "]]><b>&amp;", "line\r\nbreak\x00", "\uffff\u2028", "地図 🗺", "true"} {
		w.University.Data.Set("student", field, text)
		w.reads(token, field, text)
	}
}

func TestALargeAnswerIsPagedThroughProsody(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Server: xmppserver.Prosody, BOSH: true})
	token := w.grant(w.enrol("student"), field)
	var large []byte
	for i := int64(0); len(large) < 2<<20; i++ {
		large = strconv.AppendInt(large, i, 10)
	}
	w.University.Data.Set("student", field, string(large))
	equal(t, "the value is whole", must(w.Shop.Read(w.ctx, token))(t).Values[field].Text() == string(large), true)
	equal(t, "disclosures", w.disclosures(), 1)
	for _, stanza := range w.notes(sent) {
		if len(stanza) > stanzas.MaxStanzaSent {
			t.Errorf("a stanza of %d bytes was sent", len(stanza))
		}
	}
}

func TestAnAnswerOverTheLimitIsRefusedAndCostsNoUse(t *testing.T) {
	w := newWorld(t)
	token := w.grantOn(walletsim.Approval{Uses: 1}, w.enrol("student"), field)
	w.University.Data.Set("student", field, strings.Repeat("x", stanzas.MaxAnswerSize))
	w.cannotRead("a value of 32 MiB", token, stanzas.TooLarge, "32 MiB")
	w.University.Data.Set("student", field, "Geodesy")
	w.reads(token, field, "Geodesy")
}
