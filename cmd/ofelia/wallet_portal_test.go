package main

import (
	"bytes"
	"regexp"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestScanSignsInAtAPortal(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	mother, err := f.Wallet(ctx, "student", f.University)
	check(err)
	daughter, err := f.Wallet(ctx, "")
	check(err)
	asked, err := daughter.AskPerson(ctx, "", "Mum")
	check(err)
	_, err = mother.Scan(ctx, asked.Link)
	check(err)
	check(mother.SetRole(ctx, "kin", "name"))
	_, err = mother.Share(ctx, asked.ID, walletsim.Sharing{Name: "Alice", Role: "kin", PairingCode: asked.PairingCode})
	check(err)
	visit, err := f.University.NewVisit(ctx)
	check(err)

	t.Setenv(passphraseVariable, daughter.Config.Passphrase)
	var stdout, stderr bytes.Buffer
	status := run(ctx, []string{"wallet", "--dir", daughter.Config.Dir, "scan", visit.Link()}, &stdout, &stderr)
	code := regexp.MustCompile(`sign in at Quillhaven Polytechnic .* the link: (.+)`).FindStringSubmatch(stdout.String())
	if status != exitDone || code == nil {
		t.Fatalf("status %d, printed %s%s", status, &stdout, &stderr)
	}
	check(visit.Confirm(ctx, code[1]))
	if roles, err := visit.Roles(ctx); err != nil || len(roles) != 1 {
		t.Errorf("the visit has the roles %v (%v), want one", roles, err)
	}
}
