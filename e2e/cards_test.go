//go:build cgo && pkcs11

package e2e

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// walletOn returns an empty wallet that will make its keys on a token.
func (w *world) walletOn(token *testenv.Token) *testfed.Wallet {
	w.t.Helper()
	wallet := must(w.EmptyWallet(w.ctx))(w.t)
	wallet.Config.PKCS11 = token.URI
	check(w.t, w.OpenWallet(w.ctx, wallet))
	return wallet
}

// keysHeld counts a wallet's persona, link and pairwise keys that are in its file, and that are not.
func (w *world) keysHeld(wallet *testfed.Wallet) (held struct{ private, references int }) {
	w.t.Helper()
	var state struct{ Personas, Links, Relations []struct{ Key any } }
	check(w.t, json.Unmarshal(w.stateOf(wallet), &state))
	for _, identity := range append(append(state.Personas, state.Links...), state.Relations...) {
		if _, private := identity.Key.(string); private {
			held.private++
		} else {
			held.references++
		}
	}
	return held
}

func (w *world) noSigningKeyInAFile() {
	w.t.Helper()
	check(w.t, filepath.WalkDir(w.Dir, func(path string, entry fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path) // a directory has none
		if bytes.Contains(content, []byte("PRIVATE KEY")) != (entry.Name() == "encryption.key") {
			w.t.Errorf("%s: only encryption keys should be in files", path)
		}
		return err
	}))
}

func TestAFederationRunsWithEverySigningKeyInHardware(t *testing.T) {
	softHSM := testenv.NewSoftHSM(t).Load()
	t.Cleanup(hsm.Close)
	servers, card, spare := softHSM.Token("servers"), softHSM.Token("card"), softHSM.Token("spare")
	uri := must(hsm.Parse(servers.URI, ""))(t)
	w := startWorld(t, testfed.Options{Emergency: true, Hardware: federation.Hardware{Root: &uri, Members: &uri}})

	old := w.walletOn(card)
	old.Phrase = must(old.Scan(w.ctx, must(w.Broker.Invite(w.ctx))(t)))(t).RecoveryPhrase
	old.Config.PKCS11 = "" // it is remembered
	check(t, w.OpenWallet(w.ctx, old))
	invitation := must(w.University.Invite(w.ctx, "student"))(t)
	must(old.Scan(w.ctx, invitation))(t)
	kept, revoked := w.grant(old, field), w.grant(old, student)
	w.reads(kept, field, "Cartography")
	refused(t, "a used link", errOf(old.Scan(w.ctx, invitation)), stanzas.Invalid, "already been used")
	equal(t, "keys on the card, with the refused one gone", card.Keys(), 3)

	// The link key signs the credential's XML too.
	must(old.Scan(w.ctx, must(w.Hospital.Invite(w.ctx, "patient"))(t)))(t)
	equal(t, "credentials", len(must(old.EnableEmergency(w.ctx, walletsim.ReadyMade()))(t).Credentials), 1)

	// Neither a missing card nor a wrong PIN loses a request or a revocation.
	request := must(w.OtherShop.Ask(w.ctx, rp.Ask{Attributes: []string{field}}))(t)
	must(old.Scan(w.ctx, request.Link))(t)
	hsm.Close()
	putBack := card.Remove()
	refused(t, "approving with no card", errOf(old.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Unavailable, `"card"`, "not present")
	refused(t, "revoking with no card", old.Revoke(w.ctx, revoked.ID), stanzas.Unavailable, "not present")
	hsm.Close()
	putBack()
	check(t, os.WriteFile(card.PINFile, []byte("9274"), 0o600))
	refused(t, "syncing with a wrong PIN", old.Sync(w.ctx), walletsim.ErrPIN)
	old.Config.PKCS11 = spare.URI
	refused(t, "naming another token", w.OpenWallet(w.ctx, old), hsm.ErrNoKey)
	t.Setenv(hsm.PINVariable, card.PIN)
	old.Config.PKCS11 = card.Bare
	check(t, w.OpenWallet(w.ctx, old))
	check(t, old.Sync(w.ctx))
	w.cannotRead("after the revocation", revoked, stanzas.Revoked)
	backup := w.backUp(old)
	elsewhere := w.accept(old, request)

	// An authority gets new keys, and is given one of them by its URI.
	_, replaced, err := w.Rekey("university")
	check(t, err)
	w.University.Config.Class.Key = strings.TrimSpace(string(w.files(filepath.Join(w.Dir, "university", "class.key"))[0]))
	w.restart(w.University)
	w.reads(kept, field, "Cartography")
	must(w.RevokeMember(trust.RevocationListLifetime, replaced[0].Serial))(t)
	must(federation.Open(w.Dir, w.Clock.Now))(t)

	// The card is lost with the phone, and turns up in other hands.
	hsm.Close()
	putBack = card.Remove()
	wallet := w.walletOn(spare)
	wallet.Phrase = old.Phrase
	must(wallet.Restore(w.ctx, bytes.NewReader(backup), old.Phrase))(t)
	w.reads(kept, field, "Cartography")
	w.reaches(w.OtherShop, elsewhere.Subject, wallet)
	check(t, wallet.Revoke(w.ctx, kept.ID))
	w.cannotRead("after the new wallet's revocation", kept, stanzas.Revoked)
	hsm.Close()
	putBack()
	w.cutOff(old, "university")

	held := w.keysHeld(wallet)
	equal(t, "private keys in the wallet", held.private, 0)
	equal(t, "references in the wallet", held.references, 5)
	equal(t, "keys on the spare card", spare.Keys(), 5)
	w.noSigningKeyInAFile()
	newView().see(w.notes(logged)...).see(w.stateOf(wallet)).mustLack(t, "the logs and the wallet", servers.PIN, card.PIN, spare.PIN)

	plain, recovery, err := w.tryRestore(wallet, w.backUp(wallet))
	check(t, err)
	equal(t, "private keys after a restore that names no token", w.keysHeld(plain).private, 5)
	equal(t, "she is told so", strings.Contains(strings.Join(recovery.Notes, " "), "in its file"), true)
}
