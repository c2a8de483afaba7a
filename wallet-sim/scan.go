package walletsim

import (
	"context"
	"io"

	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A Member is a broker, an authority or a relying party, by its certificate.
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// ServiceType is the kind of organisation, such as "shop".
	ServiceType string `json:"service_type,omitempty"`
	// Assurance is how closely the federation has checked who it is: low,
	// substantial or high. It is empty if the certificate does not say.
	Assurance string `json:"assurance,omitempty"`
}

func memberOf(m trust.Member) Member {
	return Member{Name: m.Name, Address: m.Address, ServiceType: m.ServiceType, Assurance: m.Assurance}
}

// A LinkKind says what a link is for.
type LinkKind string

// The kinds of link.
const (
	LinkBroker    LinkKind = "broker"
	LinkAuthority LinkKind = "authority"
	LinkRequest   LinkKind = "request"
	LinkPortal    LinkKind = "portal"
)

// Scanned is what came of a scan.
type Scanned struct {
	Kind LinkKind `json:"kind"`
	From Member   `json:"from"`
	// ID is the request's, for [LinkRequest].
	ID string `json:"id,omitempty"`
	// PairingCode is set if an enrolment or a sign-in waits for the person to type it on the
	// page that showed the link. See [Wallet.AwaitPairing].
	PairingCode string `json:"pairing_code,omitempty"`
	// RecoveryPhrase is set by the scan that creates the wallet, and never again.
	RecoveryPhrase string `json:"recovery_phrase,omitempty"`

	enrolment string
}

// Scan acts on a link: a broker's sets the wallet up, an authority's enrols it
// there, and a relying party's fetches its request, to be approved or denied.
// A portal's presents the roles that other people have given the wallet there.
//
// A request is first judged by regulation and the preferences, so it may already
// be refused, granted or under negotiation; see [Wallet.Request].
func (w *Wallet) Scan(ctx context.Context, text string) (Scanned, error) {
	return w.ScanAs(ctx, "", text)
}

// ScanAs is [Wallet.Scan] with the persona that answers a request. Without one,
// a wallet of several personas uses the one that it remembers for the relying
// party. Failing that, it fetches the request through a throwaway XMPP account,
// and leaves it to [Wallet.Choose].
//
// At a portal it presents that persona's roles alone. The persona may be left out
// if no other has asked anyone for a role.
func (w *Wallet) ScanAs(ctx context.Context, persona, text string) (Scanned, error) {
	return w.scan(ctx, text, core.ScanOptions{Home: w.home, Persona: persona})
}

func (w *Wallet) scan(ctx context.Context, text string, opts core.ScanOptions) (Scanned, error) {
	s, err := w.core.Scan(ctx, text, opts)
	if err != nil {
		return Scanned{}, err
	}
	scanned := Scanned{Kind: LinkKind(s.Kind), From: memberOf(s.From), PairingCode: s.PairingCode, RecoveryPhrase: s.RecoveryPhrase}
	if s.Kind == link.Request {
		scanned.ID = s.ID
	} else {
		scanned.enrolment = s.ID
	}
	return scanned, nil
}

// ScanImage is [Wallet.Scan] for a QR code in a PNG or JPEG picture.
func (w *Wallet) ScanImage(ctx context.Context, picture io.Reader) (Scanned, error) {
	text, err := qr.Decode(picture)
	if err != nil {
		return Scanned{}, err
	}
	return w.Scan(ctx, text)
}

// AwaitPairing returns once the scan's pairing code has been typed, and at once
// if it had none or was a portal's. If ctx ends first, a later [Wallet.Sync]
// finishes the enrolment.
func (w *Wallet) AwaitPairing(ctx context.Context, scanned Scanned) error {
	if scanned.PairingCode == "" || scanned.Kind == LinkPortal {
		return nil
	}
	return w.core.AwaitPairing(ctx, link.Kind(scanned.Kind), scanned.enrolment)
}
