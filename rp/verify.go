package rp

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// verifyToken opens a token, and checks it and its acknowledgements against the request.
func (p *Party) verifyToken(ctx context.Context, rec *record, sealed string) (*token, error) {
	signed, err := rec.Share.Open(consent.SealedToken, sealed)
	if err != nil {
		return nil, err
	}
	var claims consent.Token
	signature, err := consent.Verify(string(signed), &claims, p.node.Address, p.node.Now())
	if err != nil {
		return nil, err
	}
	t := &token{
		Subject: consent.Subject(signature.Key, claims.Commitment), Key: signature.Key.ID(), Signed: string(signed),
		Revision: claims.Revision, Complete: claims.Complete, PairingCode: claims.PairingCode,
		Person: person{Mailbox: claims.Mailbox, Inbox: claims.Inbox},
	}
	t.Answers, t.Rule = claims.Request, claims.Rule
	answered, known := rec.revision(func(v revision) bool { return v.ID == claims.Request })
	switch {
	case !known:
		return nil, stanzas.Errorf(stanzas.Invalid, "the token answers another request")
	case claims.Denies():
		// Whoever could open the request may deny it, under any key.
		return t, nil
	case claims.Broker != rec.Request.Broker:
		return nil, stanzas.Errorf(stanzas.Unsupported, "the token is for reading through another broker")
	case rec.Addressee != "" && t.Subject != rec.Addressee:
		return nil, stanzas.Errorf(stanzas.Invalid, "the token is not from the person who was asked")
	}
	for _, acknowledgement := range claims.Acknowledgements {
		g, _, err := p.verifyAcknowledgement(ctx, rec, answered.Attributes, t.Subject, acknowledgement)
		if err != nil {
			return nil, err
		}
		if t.grant(g.Handle) != nil {
			return nil, stanzas.Errorf(stanzas.Invalid, "the token has one grant twice")
		}
		t.Grants = append(t.Grants, g)
	}
	return t, nil
}

func (p *Party) verifyAcknowledgement(ctx context.Context, rec *record, asked []consent.Wanted, subject, signed string) (g *grant, tag string, err error) {
	var ack consent.Acknowledgement
	class, err := p.verifyFromClass(ctx, signed, &ack)
	if err != nil {
		return nil, "", err
	}
	if ack.Subject != subject || ack.PartyShare != rec.Share.Public() {
		return nil, "", stanzas.Errorf(stanzas.Invalid, "an acknowledgement is for another person or request")
	}
	for _, granted := range ack.Permissions {
		if err := checkVouches(class, granted.Name); err != nil {
			return nil, "", err
		}
		if !rec.allows(asked, granted) {
			return nil, "", stanzas.Errorf(stanzas.Invalid, "%s was not asked for on these terms", granted.Name)
		}
	}
	channel, err := consent.ChannelKey(rec.Share, ack.AuthorityShare, ack.Handle)
	if err != nil {
		return nil, "", stanzas.Errorf(stanzas.Invalid, "an acknowledgement has no share")
	}
	return &grant{Handle: ack.Handle, Class: class.Name, Permissions: ack.Permissions, Conditions: ack.Conditions, Channel: channel}, ack.Tag, nil
}

// verifyAnswer checks that an answer is the authority's word on this very read.
func (p *Party) verifyAnswer(ctx context.Context, r *read, signed string) (Answer, error) {
	var answer consent.Answer
	class, err := p.verifyFromClass(ctx, signed, &answer)
	if err != nil {
		return Answer{}, err
	}
	if answer.Subject != r.subject || class.Name != r.grant.Class {
		return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer is about another person, or from another authority")
	}
	names := r.query.Names
	if len(names) == 0 {
		names = consent.Names(answer.Permissions) // whatever is awake
	}
	agreed := slices.DeleteFunc(slices.Clone(r.grant.Permissions), func(p stanzas.Permission) bool { return !slices.Contains(names, p.Name) })
	if !slices.EqualFunc(answer.Permissions, agreed, stanzas.Permission.Equal) {
		return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer is not on the terms of the grant")
	}
	data, err := answer.Data(r.grant.Handle, r.query.Nonce)
	if err != nil {
		return Answer{}, err
	}
	values, err := data.Values(r.earlier)
	if err != nil {
		return Answer{}, err
	}
	for name := range values {
		if !slices.Contains(names, name) {
			return Answer{}, stanzas.Errorf(stanzas.Invalid, "the answer holds %s, which was not asked for", name)
		}
		if err := checkVouches(class, name); err != nil {
			return Answer{}, err
		}
	}
	return Answer{Class: class.Name, Permissions: answer.Permissions, Signed: signed, Values: values, handle: r.grant.Handle}, nil
}

// verifyFromClass fills m from a message that a class key signed for this party.
func (p *Party) verifyFromClass(ctx context.Context, signed string, m consent.Message) (trust.Class, error) {
	signature, err := consent.Verify(signed, m, p.node.Address, p.node.Now())
	if err != nil {
		return trust.Class{}, err
	}
	return p.node.Verifier.Class(ctx, signature.Certificate)
}

func checkVouches(class trust.Class, name string) error {
	if !class.MayVouch(name) {
		return stanzas.Errorf(stanzas.Invalid, "a %s may not vouch for %s", class.Name, name)
	}
	return nil
}
