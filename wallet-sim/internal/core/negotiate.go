package core

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Bargain is a negotiation over one request.
type Bargain struct {
	// Request and First are the ID and the attributes that the request began with.
	Request string           `json:"request"`
	First   []consent.Wanted `json:"first"`
	// Key signs the counter-offers, and Inbox opens the replies.
	Key   seal.PrivateKey `json:"key"`
	Inbox seal.PrivateKey `json:"inbox"`
	// Round and Offers are the latest counter-offer, which the broker has if Sent is set.
	Round  int                           `json:"round"`
	Offers map[string]stanzas.Permission `json:"offers"`
	Sent   bool                          `json:"sent,omitempty"`
}

// A Refusal is why the wallet turned a request away without asking.
type Refusal struct {
	Attribute string `json:"attribute"`
	Rule      string `json:"rule"`
	Reason    string `json:"reason"`
	// Regulation says that the rule is one, and so may be told to the relying party.
	Regulation bool `json:"regulation,omitempty"`
}

func refusalOf(attribute string, r privacy.Ruling) *Refusal {
	return &Refusal{Attribute: attribute, Rule: r.Rule, Reason: r.Reason, Regulation: r.Verdict == privacy.Forbid}
}

func (r *Refusal) String() string { return r.Attribute + ": " + r.Reason + " (rule " + r.Rule + ")" }

// First returns the attributes that the relying party first asked for.
func (c *Consent) First() []consent.Wanted {
	if c.Bargain == nil {
		return c.Request.Attributes
	}
	return c.Bargain.First
}

func (c *Consent) awaitsReply() bool {
	return c.Decided.IsZero() && c.Bargain != nil && c.Bargain.Round > c.Request.Round
}

// Fits returns the personas that could answer a request: those that have what
// it requires or something to offer for it, and that would not turn it away.
func (w *Wallet) Fits(s *State, c *Consent) ([]*Persona, error) {
	if c.Request.Person {
		return slices.DeleteFunc(slices.Clone(s.Personas), func(p *Persona) bool { return !p.Enrolled }), nil
	}
	var fitting []*Persona
	for _, p := range s.Personas {
		person, err := w.Person(s, p, c)
		if err != nil {
			return nil, err
		}
		move := person.Move(c.First(), c.Request)
		lacks := func(w consent.Wanted) bool {
			offer, offered := move.Offers[w.Name]
			return !w.Optional && !person.Holds(w.Name) && (!offered || !person.Holds(offer.Name))
		}
		has := func(w consent.Wanted) bool { return !w.Optional || person.Holds(w.Name) }
		if p.Enrolled && move.Kind != negotiate.Refuse && !slices.ContainsFunc(c.Request.Attributes, lacks) && slices.ContainsFunc(c.Request.Attributes, has) {
			fitting = append(fitting, p)
		}
	}
	return fitting, nil
}

// consider does what can be done about a request without the person. It may
// approve only if she is not at hand anyway.
func (w *Wallet) consider(s *State, c *Consent, mayApprove bool) error {
	if c.Request.Person {
		return nil
	}
	c.Persona = cmp.Or(c.Persona, s.Choices[c.Party.Address])
	p := cmp.Or(s.Persona(c.Persona), s.Main())
	person, err := w.Person(s, p, c)
	if err != nil {
		return err
	}
	move := person.Move(c.First(), c.Request)
	if c.Persona == "" {
		// Which persona speaks is the person's choice, or a relying party could make
		// it by what it asks. All that the wallet may do is refuse for them all.
		if fitting, err := w.Fits(s, c); err != nil || len(fitting) > 0 || move.Kind != negotiate.Refuse {
			return err
		}
		c.Persona = p.Name
	}
	switch move.Kind {
	case negotiate.Refuse:
		c.Decided, c.Refusal = w.now().UTC(), refusalOf(move.Attribute, move.Ruling)
	case negotiate.Counter:
		if c.Bargain == nil {
			c.Bargain = &Bargain{Request: c.Request.ID, First: c.Request.Attributes, Key: seal.NewKey(), Inbox: seal.NewKey()}
		}
		c.Bargain.Round, c.Bargain.Offers, c.Bargain.Sent, c.Bound = c.Request.Round+1, move.Offers, false, true
	case negotiate.Approve:
		// A registered request was neither scanned nor sent to a mailbox that she opened.
		if mayApprove && !c.Request.Registered && s.mayGoUnasked(c, w.now()) {
			// If it cannot be approved after all, the person is asked, and sees why.
			c.Automatic = w.approve(s, c, Approval{Schedule: move.Schedule, For: automaticLifetime, NoStale: true}) == nil
		}
	case negotiate.Ask:
	}
	return nil
}

// automaticLifetime is the longest that a grant lasts if the person has not seen it.
const automaticLifetime = 30 * 24 * time.Hour

// mayGoUnasked keeps a relying party from undoing a revocation by asking again,
// and from piling grants up.
func (s *State) mayGoUnasked(c *Consent, now time.Time) bool {
	relation := s.relation(c.Persona, c.Party.Address)
	if relation == nil {
		return true
	}
	revoked := func(w consent.Wanted) bool { return slices.Contains(relation.Revoked, w.Name) }
	live := s.sameParty(c, func(o *Consent) bool { return o.Automatic && now.Before(o.Conditions.Until) })
	return !slices.ContainsFunc(c.Request.Attributes, revoked) && len(live) < maxUnattended
}

func (st step) sendCounter(ctx context.Context) error {
	c, b := st.consent, st.consent.Bargain
	if !c.awaitsReply() || b.Sent {
		return nil
	}
	signed, err := consent.Sign(b.Key.Signer(), &consent.Counter{
		Claims:  consent.NewClaims(c.Party.Address, st.now()).Until(c.Request.Expiry()),
		Request: b.Request, Round: b.Round, Offers: b.Offers, Inbox: b.Inbox.Public(),
	})
	if err != nil {
		return err
	}
	sealed, err := c.Share.Seal(consent.SealedCounter, []byte(signed))
	if err != nil {
		return err
	}
	failure := st.callBroker(ctx, st.persona, &consent.Deliver{Kind: consent.LetterCounter, Slot: c.Request.SlotAt(st.persona.Broker.Address), Sealed: sealed}, nil)
	if failure != nil && !peer.Refused(failure) {
		return failure
	}
	return errors.Join(failure, st.noteConsent(ctx, c.ID, func(c *Consent) {
		switch {
		case !c.awaitsReply() || c.Bargain.Round != b.Round:
		case failure == nil:
			c.Bargain.Sent = true
		default:
			c.Decided, c.Closed, c.Unreachable, c.Problem = st.now().UTC(), true, true, stanzas.Public(failure)
		}
	}))
}

// takeReply replaces a request with the relying party's revision of it.
func (w *Wallet) takeReply(ctx context.Context, open *session, s *State, p *Persona, letter consent.Letter) (id string, err error) {
	c := find(s.Consents, func(c *Consent) bool {
		return c.Persona == p.Name && c.Request.SlotAt(p.Broker.Address) == letter.Slot && c.awaitsReply()
	})
	if c == nil {
		return "", stanzas.Invalid
	}
	signed, err := c.Bargain.Inbox.Open(consent.SealedRequest, letter.Sealed)
	if err != nil {
		return "", err
	}
	reply, err := w.verifyRequest(ctx, open, p.Broker.Address, c.Request.Audience, string(signed))
	if err != nil {
		return "", err
	}
	return c.ID, w.note(ctx, func(s *State) error {
		c, err := s.Consent(c.ID)
		if err != nil || !c.awaitsReply() || !c.repliesTo(reply) {
			return stanzas.Invalid
		}
		c.Request, c.Signed = reply.Request, reply.Signed
		return w.consider(s, c, true)
	})
}

// repliesTo reports whether reply answers the latest counter-offer, and uses it
// to ask for nothing new.
func (c *Consent) repliesTo(reply *Consent) bool {
	was, is := c.Request, reply.Request
	same := func(first, w consent.Wanted) bool {
		standing := was.Attributes[slices.IndexFunc(c.Bargain.First, func(f consent.Wanted) bool { return f.Name == first.Name })]
		known := slices.Contains([]string{first.Name, standing.Name, c.Bargain.Offers[first.Name].Name}, w.Name)
		return known && w.Optional == first.Optional && negotiate.NoWider(w.Terms, first.Terms)
	}
	return reply.ID == c.ID && is.Round == c.Bargain.Round && is.Pairing == was.Pairing && is.Registered == was.Registered && is.To == was.To &&
		slices.Equal(is.Brokers, was.Brokers) && is.Stale <= was.Stale && is.Lifetime <= was.Lifetime && is.Expires <= was.Expires && slices.EqualFunc(c.Bargain.First, is.Attributes, same)
}
