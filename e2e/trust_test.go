package e2e

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// revokeCertificate publishes a revocation, and lets every node's list fall due.
func (w *world) revokeCertificate(certificate *x509.Certificate) {
	w.t.Helper()
	must(w.Revoke(trust.RevocationListLifetime, certificate))(w.t)
	w.Clock.Advance(trust.RefreshInterval)
}

func TestARevokedPartyCanNeitherReadNorAsk(t *testing.T) {
	w := newWorld(t)
	wallet, ask := w.enrol("student"), rp.Ask{Attributes: []string{field}}
	token, waiting := w.grant(wallet, field), w.scanned(ask)
	w.revokeCertificate(w.certificate("shop"))
	w.cannotRead("reading", token, stanzas.Invalid, "revoked the certificate")
	refused(t, "asking", errOf(w.Shop.Ask(w.ctx, ask)), stanzas.Invalid, "revoked the certificate")
	refused(t, "its earlier request", errOf(wallet.Scan(w.ctx, waiting.Link)), stanzas.Invalid, "revoked the certificate")
	equal(t, "disclosures", w.disclosures(), 0)
	must(wallet.Grant(w.ctx, w.OtherShop, ask, walletsim.Approval{}))(t)
}

func TestARevokedAuthorityIsNotBelieved(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field)
	w.revokeCertificate(w.signer(w.Files["university"].Class).Certificate)
	w.cannotRead("an answer under a revoked class", token, stanzas.Invalid, "revoked the certificate")
	w.revokeCertificate(w.certificate("bank"))
	refused(t, "enrolling", errOf(wallet.Scan(w.ctx, must(w.Bank.Invite(w.ctx, "student"))(t))), stanzas.Invalid, "revoked the certificate")
}

func TestAnExpiredCertificateIsRefused(t *testing.T) {
	w := newWorld(t)
	pair := w.Shop.Config.Identity.KeyPair
	held := w.signer(pair)
	brief := must(w.CA.IssueMember(must(trust.MemberOf(held.Certificate))(t), held.Key.Public(), w.Clock.Now(), time.Hour))(t)
	check(t, os.WriteFile(filepath.Join(w.Dir, pair.Certificate), trust.CertificatePEM(brief), 0o600))
	check(t, w.Shop.Close())
	check(t, w.StartParty(w.ctx, w.Shop))
	wallet, ask := w.enrol("student"), rp.Ask{Attributes: []string{field}}
	waiting := w.scanned(ask)

	w.Clock.Advance(2 * time.Hour)
	refused(t, "asking", errOf(w.Shop.Ask(w.ctx, ask)), stanzas.Invalid, "expired", "ofelia ca renew")
	refused(t, "its earlier request", errOf(wallet.Scan(w.ctx, waiting.Link)), stanzas.Invalid, "expired")
	check(t, w.Shop.Close())
	if err := w.StartParty(w.ctx, w.Shop); err == nil || !strings.Contains(err.Error(), "ofelia ca renew") {
		t.Errorf("starting with an expired certificate: %v", err)
	}
}

func TestAStaleRevocationListStopsReadsUntilItIsRenewed(t *testing.T) {
	w := newWorld(t)
	ask := rp.Ask{Attributes: []string{field}, Lifetime: 2 * trust.RevocationListLifetime}
	token := must(w.enrol("student").Grant(w.ctx, w.Shop, ask, walletsim.Approval{}))(t)
	w.Clock.Advance(trust.RevocationListLifetime + time.Hour)
	w.cannotRead("with a stale list", token, rp.ErrUnavailable, "stale", "ofelia ca crl")
	equal(t, "disclosures", w.disclosures(), 0)
	must(w.Revoke(trust.RevocationListLifetime))(t)
	w.reads(token, field, "Cartography")
}

func TestAnOlderRevocationListDoesNotBringAPartyBack(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token, waiting := w.grant(wallet, field), w.scanned(rp.Ask{Attributes: []string{field}})
	path := filepath.Join(w.Dir, federation.RevocationListFile)
	older := w.files(path)[0]
	w.revokeCertificate(w.certificate("shop"))
	stillRevoked := func(when string) {
		t.Helper()
		w.cannotRead("a read "+when, token, stanzas.Invalid, "revoked the certificate")
		refused(t, "a scan "+when, errOf(wallet.Scan(w.ctx, waiting.Link)), stanzas.Invalid, "revoked the certificate")
	}
	stillRevoked("under the new list")

	check(t, os.WriteFile(path, older, 0o600))
	w.Clock.Advance(trust.RefreshInterval)
	stillRevoked("once the broker serves the old list")
	w.restart(w.University)
	check(t, wallet.Close())
	stillRevoked("after a restart")
}

func TestAnotherFederationIsRefused(t *testing.T) {
	w := newWorld(t)
	wallet, abroad := w.enrol("student"), startWorld(t, testfed.Options{})
	for name, text := range map[string]string{
		"an authority's link": must(abroad.University.Invite(w.ctx, "student"))(t),
		"a request":           abroad.scanned(rp.Ask{Attributes: []string{field}}).Link,
	} {
		refused(t, name, errOf(wallet.Scan(w.ctx, text)), stanzas.Invalid, "another federation")
	}
	mixed := must(link.Parse(must(w.Broker.Invite(w.ctx))(t)))(t)
	mixed.Root = trust.Fingerprint(abroad.CA.Root)
	refused(t, "a broker under another root", errOf(must(w.EmptyWallet(w.ctx))(t).Scan(w.ctx, mixed.String())), stanzas.Invalid, "federation")

	p := w.newProbe()
	p.node.Signer = abroad.signer(abroad.Files["probe"].Node.Identity.KeyPair)
	refused(t, "a grant to a party of the same address abroad", p.newGrant(field).submit(), stanzas.Invalid, "not trusted")
}
