package core

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// roleLifetime is the longest that a role lasts before its bearer must ask again.
const roleLifetime = 366 * 24 * time.Hour

// A Relationship is the wallet's request to another person, and the role that she has given it.
type Relationship struct {
	// ID is the request's, in both wallets.
	ID      string `json:"id"`
	Persona string `json:"persona"`
	// Name is what the wallet's owner calls the other person.
	Name string `json:"name"`
	// Address is that of the key that asked, which has no further use. Share opens the tokens.
	Address string          `json:"address"`
	Share   seal.PrivateKey `json:"share"`
	Request consent.Claims  `json:"request"`
	Link    string          `json:"link"`
	Code    string          `json:"code"`

	// The rest is from the latest token.
	Denied   bool             `json:"denied,omitempty"`
	Subject  string           `json:"subject,omitempty"`
	Serial   int64            `json:"serial,omitempty"`
	Revision int              `json:"revision,omitempty"`
	Complete bool             `json:"complete,omitempty"`
	Role     string           `json:"role,omitempty"`
	Grants   []*channel.Grant `json:"grants,omitempty"`
}

// Status returns how far the relationship has come at now.
func (r *Relationship) Status(now time.Time) Status {
	switch {
	case r.Denied:
		return StatusDenied
	case r.Revision == 0 && now.Before(r.Request.Expiry()):
		return StatusPending
	case r.Revision == 0, len(r.Grants) > 0 && !now.Before(r.Grants[0].Conditions.Until):
		return StatusExpired
	case len(r.Grants) > 0:
		return StatusGranted
	case !r.Complete:
		return StatusGranting
	}
	return StatusRevoked
}

// Relationship returns the relationship with an ID, or the latest with a name.
func (s *State) Relationship(which string) (*Relationship, error) {
	for _, r := range slices.Backward(s.Relationships) {
		if r.ID == which || strings.EqualFold(r.Name, which) {
			return r, nil
		}
	}
	return nil, errors.New("the wallet has asked nobody of this name or ID; check it against the people that it has asked")
}

// AskPerson leaves a request at the broker for whoever scans its link, and returns its ID.
func (w *Wallet) AskPerson(ctx context.Context, persona, name string) (id string, err error) {
	if err := trust.CheckDisplayName(name); err != nil {
		return "", stanzas.Errorf(stanzas.Invalid, "say whom you are asking: %s", err.Error())
	}
	s, err := w.State(ctx)
	if err != nil {
		return "", err
	}
	p, err := s.namedPersona(cmp.Or(persona, s.Main().Name))
	if err != nil {
		return "", err
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return "", err
	}
	r, post, err := w.newRelationship(s, p, name)
	if err != nil {
		return "", err
	}
	// Nobody can answer before the link is shown, so it is saved only once it works.
	if err := open.callBroker(ctx, p, post, nil); err != nil {
		return "", err
	}
	return r.ID, w.note(ctx, func(s *State) error {
		s.Relationships = append(s.Relationships, r)
		return nil
	})
}

func (w *Wallet) newRelationship(s *State, p *Persona, name string) (*Relationship, *consent.PostRequest, error) {
	now, key, secret := w.now(), seal.NewKey(), seal.NewSecret()
	slot, closes := consent.Slot(secret), now.Add(stanzas.InvitationLifetime)
	r := &Relationship{
		Persona: p.Name, Name: name, Address: trust.Person(key.Public(), "").Address,
		Code: consent.NewRelationshipCode(), Share: seal.NewKey(), Request: consent.NewClaims(slot, now).Until(closes),
	}
	r.ID = consent.RequestID(r.Address, slot, r.Share.Public())
	r.Link = link.Link{Kind: link.Request, Address: p.Broker.Address, Secret: secret, Root: s.brokerRoot().Fingerprint, Party: r.Address}.String()
	share, err := consent.Sign(key.Signer(), &consent.Share{Claims: consent.NewClaims(consent.Anyone, now).Until(closes.Add(roleLifetime)), Key: r.Share.Public()})
	if err != nil {
		return nil, nil, err
	}
	signed, err := consent.Sign(key.Signer(), &consent.Request{
		Claims: r.Request, Brokers: []string{p.Broker.Address}, Lifetime: int64(roleLifetime.Seconds()), Share: share, Person: true,
		Check: consent.RelationshipCheck(r.Address, r.Code),
	})
	if err != nil {
		return nil, nil, err
	}
	// With Pairing, a bystander who answers first does not use the link up.
	post := &consent.PostRequest{Slot: slot, Until: r.Request.Expires, Person: r.Address, Pairing: true}
	post.Sealed, err = consent.RequestKey(secret).Seal(consent.SealedRequest, []byte(signed))
	return r, post, err
}

// takeAnswer takes a letter about one of the persona's requests to other people.
func (w *Wallet) takeAnswer(ctx context.Context, open *session, s *State, p *Persona, letter consent.Letter) (_ string, err error) {
	r := find(s.Relationships, func(r *Relationship) bool { return r.Persona == p.Name && r.Request.Audience == letter.Slot })
	if r == nil {
		return "", stanzas.Invalid
	}
	if letter.Kind == consent.LetterToken {
		return "", w.takeRole(ctx, w.reader(open, r), r, letter.Sealed)
	}
	for _, g := range r.Grants {
		if result, err := consent.OpenResult(g.Channel, letter.Sealed); err == nil && result.Notice != "" {
			_, err := w.takeNotice(ctx, w.reader(open, r), r, g, result.Notice)
			return "", err
		}
	}
	return "", nil
}

func (w *Wallet) takeRole(ctx context.Context, reader channel.Reader, r *Relationship, sealed string) error {
	signed, err := r.Share.Open(consent.SealedToken, sealed)
	if err != nil {
		return err
	}
	var t consent.Token
	signature, err := consent.Verify(string(signed), &t, r.Address, w.now())
	if err != nil {
		return err
	}
	subject, serial, err := consent.Identify(signature.Key, t.Commitment, t.Rotation, r.Address, w.now())
	if err != nil {
		return err
	}
	told := consent.RelationshipCheck(r.Address, t.PairingCode) == consent.RelationshipCheck(r.Address, r.Code)
	if t.Request != r.Request.ID || !t.Denies() && (!told || trust.CheckDisplayName(t.Role) != nil) {
		return stanzas.Invalid
	}
	grants := make([]*channel.Grant, len(t.Acknowledgements))
	for i, acknowledgement := range t.Acknowledgements {
		g, _, err := reader.Accept(ctx, r.Share, subject, acknowledgement)
		if grants[i] = &g; err != nil {
			return err
		}
	}
	return w.noteRelationship(ctx, r.ID, func(r *Relationship) {
		later := cmp.Or(cmp.Compare(serial, r.Serial), cmp.Compare(t.Revision, r.Revision)) > 0
		switch {
		case t.Denies():
			// It may be a bystander's, so it ends no grant, and a role can still follow.
			r.Denied, r.Complete = r.Revision == 0, true
		case later && (r.Subject == "" || r.Subject == subject):
			r.Denied, r.Subject, r.Serial, r.Revision, r.Complete, r.Role, r.Grants = false, subject, serial, t.Revision, t.Complete, t.Role, grants
		}
	})
}

func (w *Wallet) noteRelationship(ctx context.Context, id string, f func(*Relationship)) error {
	return w.note(ctx, func(s *State) error {
		r, err := s.Relationship(id)
		if err == nil {
			f(r)
		}
		return err
	})
}
