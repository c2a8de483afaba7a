package broker

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// enrolVouched admits a further persona on some authority's word, where an
// invitation or a sign-in would tie it to the first.
func (b *Broker) enrolVouched(ctx context.Context, signed string, applicant invite.Applicant) error {
	if b.wallets.InvitationOnly {
		return stanzas.Errorf(stanzas.Unsupported, "this broker takes no further personas")
	}
	var voucher consent.Voucher
	signature, err := consent.Verify(signed, &voucher, b.node.Address, b.node.Now())
	if err != nil {
		return err
	}
	if _, err := b.node.Verifier.Class(ctx, signature.Certificate); err != nil {
		return err
	}
	if voucher.Key != applicant.Key.ID() {
		return stanzas.Errorf(stanzas.Invalid, "the voucher is for another key")
	}
	return b.node.DB.Update(ctx, func(tx *store.Tx) error { return b.admit(ctx, tx, "", applicant) })
}

func (b *Broker) listAnnounced(ctx context.Context, caller peer.Caller, call *consent.ListAnnounced) (consent.Listing, error) {
	listing := consent.Listing{Classes: make(map[string][]string)}
	party, err := b.certified(ctx, caller, trust.RelyingParty)
	if err != nil {
		return listing, err
	}
	p, err := b.mailboxOwner(ctx, call.Mailbox, party.Address)
	if err != nil {
		return listing, err
	}
	if !slices.Contains(p.Listers, call.Mailbox) {
		return listing, stanzas.Errorf(stanzas.NotGranted, "the person has not let this relying party list her attributes")
	}
	for _, offer := range p.Announced {
		listing.Classes[offer.Class] = append(listing.Classes[offer.Class], offer.Name)
	}
	return listing, nil
}
