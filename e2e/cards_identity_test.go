//go:build cgo && pkcs11

package e2e

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A certified is a card, or an issuer of cards. Its chain starts with its own certificate.
type certified struct {
	key   crypto.Signer
	chain []*x509.Certificate
}

// certify returns an issuer or, given a number, a card. With no parent it is a root.
func (w *world) certify(parent *certified, name, number string, key crypto.Signer, life time.Duration) *certified {
	w.t.Helper()
	now := w.Clock.Now()
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name, SerialNumber: number}, NotBefore: now.AddDate(-1, 0, 0), NotAfter: now.Add(life),
		BasicConstraintsValid: true, IsCA: number == "", KeyUsage: x509.KeyUsageDigitalSignature,
	}
	if template.IsCA {
		template.KeyUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
	}
	if key == nil {
		key = seal.NewKey().Signer().Key
	}
	issuer, issuerKey, above := template, key, []*x509.Certificate(nil)
	if parent != nil {
		issuer, issuerKey, above = parent.chain[0], parent.key, parent.chain
	}
	der := must(x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), issuerKey))(w.t)
	return &certified{key, append([]*x509.Certificate{must(x509.ParseCertificate(der))(w.t)}, above...)}
}

func (w *world) publishList(file string, issuer *certified, life time.Duration, revoked ...*certified) {
	w.t.Helper()
	now := w.Clock.Now()
	list := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: now.AddDate(0, 0, -7), NextUpdate: now.Add(life)}
	for _, c := range revoked {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: c.chain[0].SerialNumber, RevocationTime: now})
	}
	der := must(x509.CreateRevocationList(rand.Reader, list, issuer.chain[0], issuer.key))(w.t)
	check(w.t, atomicfile.Write(filepath.Join(w.Dir, file), der, 0o600))
}

func TestAnAuthorityEnrolsOnlyTheHolderOfAnIdentityCard(t *testing.T) {
	const day, hers, name = 24 * time.Hour, "PNOXX-70415526", "INES VALADAO"
	softHSM := testenv.NewSoftHSM(t).Load()
	w := startWorld(t, testfed.Options{})
	insert := func(label string, c *certified) walletsim.IdentityCard {
		token := softHSM.Token(label)
		token.Personalise(c.key, c.chain...)
		return walletsim.IdentityCard{URI: token.Bare, PIN: token.PIN}
	}
	state := w.certify(nil, "State Root", "", nil, day)
	office := w.certify(state, "Card Office", "", nil, day)
	own, stolen := w.certify(office, name, hers, must(rsa.GenerateKey(rand.Reader, 2048))(t), day), w.certify(office, name, hers, nil, day)
	card := insert("own", own)
	check(t, os.WriteFile(filepath.Join(w.Dir, "state.crt"), trust.CertificatePEM(state.chain[0]), 0o600))
	w.publishList("state.crl", state, day)
	w.publishList("office.crl", office, day, stolen)
	w.University.Data.Set("student", "civil_number", "70415526")
	w.University.Config.IdentityCard = &aa.IdentityCard{Roots: []string{"state.crt"}, RevocationLists: []string{"state.crl", "office.crl"}, Attribute: "civil_number", Prefix: "PNOXX-"}
	w.restart(w.University)

	// One link outlasts every refusal.
	wallet, invitation := w.enrolAt(""), must(w.University.Invite(w.ctx, "student"))(t)
	scan := func(card walletsim.IdentityCard) error { return errOf(wallet.ScanWithCard(w.ctx, invitation, card)) }
	refused(t, "no card", errOf(wallet.Scan(w.ctx, invitation)), stanzas.Invalid, "--card", "still good")
	refused(t, "a wrong PIN", scan(walletsim.IdentityCard{URI: card.URI, PIN: "9274"}), hsm.ErrPIN)
	for label, c := range map[string]struct {
		*certified
		says string
	}{
		"neighbour": {w.certify(office, "TOMAS OKERLUND", "PNOXX-18830071", nil, day), "not that of the person"},
		"imitation": {w.certify(w.certify(nil, "State Root", "", nil, day), name, hers, nil, day), "not from an issuer"},
		"expired":   {w.certify(office, name, hers, nil, -day), "has expired"},
		"stolen":    {stolen, "has been revoked"},
	} {
		refused(t, "the card "+label, scan(insert(label, c.certified)), stanzas.Invalid, c.says)
	}
	refused(t, "a record with no number", errOf(wallet.ScanWithCard(w.ctx, must(w.University.Invite(w.ctx, "other"))(t), card)), stanzas.Invalid, "not that of the person")

	p := &probe{world: w, node: w.impostor("probe", nil), linkKey: seal.NewKey()}
	secret, university := must(link.Parse(invitation))(t).Secret, w.Address("university")
	for what, statement := range map[string]consent.CardStatement{
		"another key":        {Key: seal.NewKey().Public(), Authority: university, Invitation: secret},
		"another authority":  {Key: p.linkKey.Public(), Authority: w.Address("bank"), Invitation: secret},
		"another invitation": {Key: p.linkKey.Public(), Authority: university, Invitation: seal.NewSecret()},
	} {
		call := &consent.Enrol{Secret: secret, Commitment: seal.NewID(), Card: must(statement.Countersign(own.key, own.chain))(t)}
		refused(t, "a countersignature for "+what, p.call("university", p.linkKey, call, nil), stanzas.Invalid, "did not sign for")
	}

	w.publishList("state.crl", state, day, office)
	refused(t, "a revoked issuer", scan(card), stanzas.Invalid, "revoked")
	w.publishList("state.crl", state, -day)
	refused(t, "a stale list", scan(card), stanzas.Unavailable, "cannot tell")
	w.publishList("state.crl", w.certify(nil, "State Root", "", nil, day), day)
	refused(t, "a list by another key", scan(card), stanzas.Unavailable, "cannot tell")
	check(t, os.Remove(filepath.Join(w.Dir, "state.crl")))
	refused(t, "a missing list", scan(card), stanzas.Unavailable, "cannot tell")
	equal(t, "enrolments so far", len(w.audited(w.University, aa.ActionEnrol)), 0)

	w.publishList("state.crl", state, day)
	check(t, scan(card))
	w.reads(w.grant(wallet, field), field, "Cartography")
	equal(t, "the audit entry", w.audited(w.University, aa.ActionEnrol)[0].Reason, "an identity card was shown")

	// An ECDSA card, matched by the subject, with no lists.
	w.Bank.Config.IdentityCard = &aa.IdentityCard{Roots: []string{"state.crt"}}
	w.restart(w.Bank)
	invitation = must(w.Bank.Invite(w.ctx, "student"))(t)
	refused(t, "a card that is not asked for again", errOf(wallet.Scan(w.ctx, invitation)), stanzas.Invalid, "--card")
	refused(t, "a card with another number", scan(card), stanzas.Invalid, "not that of the person")
	check(t, scan(insert("elliptic", w.certify(office, name, "student", nil, day))))

	seen := newView().see(w.notes(logged | sent)...).see(w.cells("university")...).see(w.cells("broker")...).see(w.stateOf(wallet))
	seen.mustLack(t, "what is logged, carried and kept", "70415526", name, card.PIN)

	// The phrase stands in for the card.
	w.linked(w.restore(wallet, w.backUp(wallet)), "bank active, university active")
}
