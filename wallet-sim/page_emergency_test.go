package walletsim_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
)

func TestPageFollowsAnEmergency(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{Emergency: true})
	check := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	w, err := f.Wallet(ctx, "patient", f.Hospital, f.Clinic)
	phone := holdPhone(t, w, err)
	phone.Post("enable-emergency", nil).Want(http.StatusOK)
	access, err := w.Emergency(ctx)
	check(access, err)
	look(phone, "emergency").Want(http.StatusOK, access.Card)
	look(phone, "history").Without("Nobody has read")

	opened, err := f.Dispatch.Events.Publish(ctx, events.Event{Type: "accident", Card: access.Card, Admit: []string{f.Medic.Address}})
	check(opened, err)
	check(f.Medic.Events.Publish(ctx, events.Event{Type: "on-scene", Episode: opened.Episode, Card: access.Card, Severity: "minor"}))
	token, err := f.Medic.Claim(ctx, rp.Claim{Episode: opened.Episode})
	check(token, err)
	check(f.Medic.Read(ctx, token))

	phone.Post("disable-emergency", nil).Want(http.StatusOK)
	if _, err := f.Medic.Read(ctx, token); !errors.Is(err, rp.ErrRevoked) {
		t.Errorf("after disabling, a read got %v", err)
	}
	phone.Post("history", nil).Want(http.StatusOK)
	look(phone, "emergency").Without(access.Card)
	look(phone, "history").Want(http.StatusOK, "</strong> read", "Allergies, Injuries<", "lost access", "withdrew").Without("there may be more")
}
