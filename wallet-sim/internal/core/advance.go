package core

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A step is one kind of message that a consent may still owe.
type step struct {
	*Wallet
	*session
	state   *State
	consent *Consent
	persona *Persona
}

// advance sends all that a consent owes, each step from the state that
// the last one left. Revocations go first, so that nothing can hold them up.
func (w *Wallet) advance(ctx context.Context, id string) error {
	w.advancing.Store(id, nil)
	defer w.advancing.Delete(id)

	var failures []error
	tried := make(map[string]bool) // handles whose revocation has been sent
	revoke := func(st step, ctx context.Context) error { return st.revokeParts(ctx, tried) }
	// A refused grant or token turns into revocations, hence the second round.
	for _, run := range []func(step, context.Context) error{revoke, step.sendCounter, step.grantParts, step.deliverToken, revoke, step.deliverNotices} {
		st := step{Wallet: w}
		var err error
		if st.state, err = w.State(ctx); err != nil {
			return errors.Join(append(failures, err)...)
		}
		if st.consent, err = st.state.Consent(id); err != nil || !st.consent.unfinished() {
			return errors.Join(append(failures, err)...)
		}
		st.persona = st.state.Persona(st.consent.Persona)
		if st.session, err = w.session(ctx, st.state, st.persona); err != nil {
			return errors.Join(append(failures, err)...)
		}
		failures = append(failures, run(st, ctx))
	}
	return errors.Join(failures...)
}

func (st step) parts(match func(*Part) bool) []*Part {
	return slices.DeleteFunc(slices.Clone(st.consent.Parts), func(p *Part) bool { return !match(p) })
}

func (st step) grantParts(ctx context.Context) error {
	return each(st.parts((*Part).Waiting), func(p *Part) error {
		acknowledgement, failure := st.grant(ctx, p)
		hopeless := peer.Refused(failure) || st.outOfTime(st.consent.Conditions.Until, failure)
		if failure != nil && !hopeless {
			return failure
		}
		return errors.Join(failure, st.noteConsent(ctx, st.consent.ID, func(c *Consent) {
			switch saved := c.part(p.Handle); {
			case !saved.Waiting():
			case failure == nil:
				saved.Acknowledgement = acknowledgement
			default:
				c.giveUp(saved, failure)
			}
		}))
	})
}

// outOfTime reports whether it is too late to try a failed call again. It never is
// while the failure says that the clock may be wrong.
func (w *Wallet) outOfTime(deadline time.Time, failure error) bool {
	return !w.now().Before(deadline) && !errors.Is(failure, stanzas.Clock)
}

// giveUp takes back a part that cannot be put in force, and the others too if
// they would be no use without it.
func (c *Consent) giveUp(p *Part, failure error) {
	p.Ending, c.Problem = true, &stanzas.Error{Code: stanzas.Public(failure).Code, Detail: p.Authority.Name + ": " + stanzas.Public(failure).Detail}
	required := func(w consent.Wanted) bool {
		return !w.Optional && slices.Contains(consent.Names(p.Permissions), w.Name)
	}
	if slices.ContainsFunc(c.Request.Attributes, required) {
		c.withdraw()
	}
}

// grant sends one authority its grant, and the broker the route to it.
func (st step) grant(ctx context.Context, p *Part) (acknowledgement string, err error) {
	c := st.consent
	relation := st.state.relation(c.Persona, c.Party.Address)
	binding, err := consent.Sign(st.Wallet.keys.signer(relation.Key), &consent.Binding{
		Claims: consent.NewClaims(p.Authority.Address, st.now()),
		Handle: p.Handle, Share: c.Share, Commitment: relation.Commitment, Rotation: relation.Rotation,
	})
	if err != nil {
		return "", err
	}
	var relative *consent.Relative
	if c.Relative != nil {
		relative = &consent.Relative{Name: c.Party.Name, Role: c.Relative.Role}
	}
	var granted consent.Granted
	err = st.callAuthority(ctx, st.state.Link(p.Link), &consent.Grant{
		Handle: p.Handle, Salt: p.Salt, Broker: st.persona.Broker.Address, Relative: relative,
		Share: c.Request.Share, Binding: binding, Permissions: p.Permissions, Conditions: c.Conditions, Restricted: c.Restricted,
	}, &granted)
	if err != nil {
		return "", err
	}
	if err := st.checkAcknowledgement(ctx, p, relation, granted.Acknowledgement); err != nil {
		return "", from(p.Authority, peer.Verdict(err))
	}
	route := &consent.Route{Salt: p.Salt, Party: c.Party.Address, Authority: p.Authority.Address, Year: c.Conditions.Until.UTC().Year()}
	return granted.Acknowledgement, st.callBroker(ctx, st.persona, route, nil)
}

// checkAcknowledgement makes sure that the wallet passes on only what the person approved.
func (st step) checkAcknowledgement(ctx context.Context, p *Part, relation *Relation, signed string) error {
	var ack consent.Acknowledgement
	signature, err := consent.Verify(signed, &ack, st.consent.Party.Address, st.now())
	if err != nil {
		return err
	}
	class := channel.OwnWord()
	if p.Authority.Address != trust.Phone {
		if class, err = st.verifier.Class(ctx, signature.Certificate); err != nil {
			return err
		}
	}
	same := func(a, b stanzas.Permission) bool {
		return a.Name == b.Name && a.Terms.Equal(b.Terms) && class.MayVouch(a.Name)
	}
	if ack.Handle != p.Handle || ack.Subject != relation.Subject || ack.PartyShare != st.consent.Share ||
		!slices.EqualFunc(ack.Permissions, p.Permissions, same) || !ack.Conditions.Equal(st.consent.Conditions) {
		return stanzas.Errorf(stanzas.Invalid, "the acknowledgement is not of the grant that was sent")
	}
	return nil
}

func (st step) revokeParts(ctx context.Context, tried map[string]bool) error {
	parts := st.parts(func(p *Part) bool { return p.Revoking() && !tried[p.Handle] })
	for _, p := range parts {
		tried[p.Handle] = true
	}
	return each(parts, func(p *Part) error {
		l := st.state.Link(p.Link)
		var revoked consent.Revoked
		err := st.withdrawAt(ctx, l, &consent.Revoke{Salt: p.Salt}, &revoked)
		if err == nil {
			err = from(l.Authority, st.checkReceipt(ctx, l, p, revoked.Receipt))
		}
		if err != nil && st.outOfTime(st.consent.Conditions.Until.Add(stanzas.MaxClockSkew), err) {
			return st.noteConsent(ctx, st.consent.ID, func(c *Consent) { c.part(p.Handle).Lapsed = true })
		} else if err != nil {
			return err
		}
		return st.noteConsent(ctx, st.consent.ID, func(c *Consent) {
			if saved := c.part(p.Handle); saved.Receipt == "" {
				saved.Receipt, saved.Notice = revoked.Receipt, revoked.Notice
			}
		})
	})
}

func (st step) checkReceipt(ctx context.Context, l *Link, p *Part, signed string) error {
	var receipt consent.Receipt
	signature, err := consent.Verify(signed, &receipt, l.Key.Public().ID(), st.now())
	if err != nil || l.Carried != nil {
		return err
	}
	authority, err := st.verifier.Lenient().Member(ctx, signature.Certificate, trust.Authority)
	if err == nil && (authority.Address != l.Authority.Address || receipt.Grant != consent.RelayRef(p.Salt)) {
		err = stanzas.Errorf(stanzas.Invalid, "the receipt is for another grant")
	}
	return err
}
