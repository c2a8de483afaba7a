package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAKeyLastsAsLongAsItsRole(t *testing.T) {
	ctx := t.Context()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	f := testfed.New(t, testfed.Options{Extra: []testfed.Member{{
		Name: "building", Member: trust.Member{Name: "Larkspur Court", Roles: []trust.Role{trust.Authority}},
		Class: &trust.Class{Name: "landlord", Vouches: []string{"building.*"}},
	}}})
	court := f.NewAuthority("building", nil)
	court.Config.Data = building
	check(f.StartAuthority(ctx, court))
	resident, err := f.Wallet(ctx, "2B", court)
	check(err)
	guest, err := f.Wallet(ctx, "")
	check(err)
	check(resident.SetRole(ctx, "guest", doorsAttribute))

	lendKey := func() (id string) {
		t.Helper()
		asked, err := guest.AskPerson(ctx, "", "Ines")
		check(err)
		_, err = resident.Scan(ctx, asked.Link)
		check(err)
		_, err = resident.Share(ctx, asked.ID, walletsim.Sharing{Name: "Tomas", Role: "guest", PairingCode: asked.PairingCode, For: 2 * time.Hour})
		check(err)
		return asked.ID
	}
	// knock has the guest scan a door's code, and type what his wallet shows once meanwhile has run.
	knock := func(name string, meanwhile func(), want string) {
		t.Helper()
		var keypad strings.Reader
		var screen strings.Builder
		d := door{name: name, authority: court.Authority, show: func(link string) error {
			if screen.Len() == 0 {
				scanned, _ := guest.Scan(ctx, link) // with no role, he has no code to type
				meanwhile()
				keypad.Reset(scanned.PairingCode + "\n")
			}
			return drawCode(io.Discard, link)
		}}
		check(d.serve(ctx, &keypad, &screen))
		if !strings.HasPrefix(screen.String(), want) {
			t.Errorf("the %s door says %q, want %q", name, screen.String(), want)
		}
	}
	const open, noKey = "Open. Welcome, Tomas", "Locked: nobody has given you a key"
	nothing := func() {}

	knock("front", nothing, "Locked")
	lendKey()
	knock("front", nothing, open)
	knock("garden", nothing, noKey)
	f.Clock.Advance(117 * time.Minute)
	knock("front", nothing, open)
	knock("front", func() { f.Clock.Advance(3 * time.Minute) }, noKey)
	knock("front", nothing, "Locked")

	id := lendKey()
	knock("front", nothing, open)
	knock("front", func() { check(resident.Revoke(ctx, id)) }, noKey)
	knock("front", nothing, "Locked")
}
