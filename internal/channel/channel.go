// Package channel is the reading end of a grant, for a relying party or for a
// wallet that another person has given a role. It stores nothing.
//
// Fill in a [Reader], and call [Reader.Accept] for each acknowledgement of a
// token. Then [Reader.Send] queries, and [Reader.Receive] each reply.
package channel

import (
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// SelfAsserted is the class of a wallet that answers for itself.
const SelfAsserted = "self-asserted"

// A Reader is whoever a grant is for.
type Reader struct {
	Address   string
	Verifier  *trust.Verifier
	Transport peer.Transport
	Now       func() time.Time
}

// A Grant is one authority's part of a token.
type Grant struct {
	Handle      string               `json:"handle"`
	Class       string               `json:"class"`
	Permissions []stanzas.Permission `json:"attributes"`
	Conditions  stanzas.Conditions   `json:"conditions"`
	Channel     seal.Secret          `json:"channel,omitzero"`
	// Signer names the class certificate that signed the acknowledgement.
	Signer string `json:"signer,omitempty"`
	// Key signs in place of a class certificate, if the grant is self-asserted.
	Key seal.PublicKey `json:"key,omitzero"`
}

// SelfAsserted reports whether the person's own wallet is the authority.
func (g *Grant) SelfAsserted() bool { return !g.Key.IsZero() }

// Covers reports whether the grant is of an attribute.
func (g *Grant) Covers(name string) bool {
	return slices.ContainsFunc(g.Permissions, func(p stanzas.Permission) bool { return p.Name == name })
}

// Accept verifies an acknowledgement for this subject and share. The caller must
// check that the grant is what it asked for, and whether it may be self-asserted.
// The tag is a claim's.
func (r Reader) Accept(ctx context.Context, share seal.PrivateKey, subject, signed string) (g Grant, tag string, err error) {
	var ack consent.Acknowledgement
	signature, err := consent.Verify(signed, &ack, r.Address, r.Now())
	if err != nil {
		return Grant{}, "", err
	}
	g = Grant{Handle: ack.Handle, Permissions: ack.Permissions, Conditions: ack.Conditions, Signer: signerID(signature)}
	if signature.Certificate == nil {
		g.Key = signature.Key
	}
	class, err := r.class(ctx, &g, signature)
	if err != nil {
		return Grant{}, "", err
	}
	if ack.Subject != subject || ack.PartyShare != share.Public() {
		return Grant{}, "", stanzas.Errorf(stanzas.Invalid, "an acknowledgement is for another person or request")
	}
	if err := checkVouches(class, consent.Names(ack.Permissions)); err != nil {
		return Grant{}, "", err
	}
	if g.Channel, err = consent.ChannelKey(share, ack.AuthorityShare, ack.Handle); err != nil {
		return Grant{}, "", stanzas.Errorf(stanzas.Invalid, "an acknowledgement has no share")
	}
	g.Class = class.Name
	return g, ack.Tag, nil
}

// Notice verifies a grant's final notice.
func (r Reader) Notice(ctx context.Context, g *Grant, signed string) (consent.Notice, error) {
	var notice consent.Notice
	_, _, err := r.verify(ctx, g, signed, &notice)
	if err == nil && notice.Handle != g.Handle {
		err = stanzas.Errorf(stanzas.Invalid, "the notice is for another grant")
	}
	return notice, err
}

// Rotation opens a person's word that she has restored her wallet, and verifies it.
func (r Reader) Rotation(subject, sealed string) (consent.Rotation, error) {
	signed, err := consent.RotationKey(subject).Open(consent.SealedRotation, sealed)
	if err != nil {
		return consent.Rotation{}, err
	}
	rotation, commitment, err := consent.VerifyRotation(string(signed), r.Address, r.Now())
	if err == nil && (consent.Subject(rotation.First, commitment) != subject || rotation.Inbox.IsZero()) {
		return consent.Rotation{}, stanzas.Errorf(stanzas.Invalid, "the rotation is not signed with this person's recovery key")
	}
	return rotation, err
}

// Ended returns the error for a grant that has ended for a notice's reason.
func Ended(reason stanzas.Code) error {
	if reason == stanzas.Revoked {
		return stanzas.Errorf(stanzas.Revoked, "the person has revoked the grant")
	}
	return stanzas.Errorf(stanzas.Expired, "the grant has run out of time or uses; ask again")
}

// verify fills m from a message that the grant's authority signed for this reader.
func (r Reader) verify(ctx context.Context, g *Grant, signed string, m consent.Message) (trust.Class, seal.Signature, error) {
	signature, err := consent.Verify(signed, m, r.Address, r.Now())
	if err != nil {
		return trust.Class{}, seal.Signature{}, err
	}
	class, err := r.class(ctx, g, signature)
	return class, signature, err
}

func (r Reader) class(ctx context.Context, g *Grant, signature seal.Signature) (trust.Class, error) {
	if !g.SelfAsserted() {
		return r.Verifier.Class(ctx, signature.Certificate)
	}
	if signature.Key != g.Key {
		return trust.Class{}, stanzas.Errorf(stanzas.Invalid, "the message is not from the wallet that made the grant")
	}
	return OwnWord(), nil
}

// OwnWord returns the class of a wallet, which may say anything about its owner.
func OwnWord() trust.Class { return trust.Class{Name: SelfAsserted, Vouches: []string{"*"}} }

func checkVouches(class trust.Class, names []string) error {
	for _, name := range names {
		if !class.MayVouch(name) {
			return stanzas.Errorf(stanzas.Invalid, "a %s may not vouch for %s", class.Name, name)
		}
	}
	return nil
}
