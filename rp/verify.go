package rp

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// verifyToken opens a token, and checks it and its acknowledgements against the request.
func (p *Party) verifyToken(ctx context.Context, rec *record, broker, sealed string) (*token, error) {
	signed, err := rec.Share.Open(consent.SealedToken, sealed)
	if err != nil {
		return nil, err
	}
	var claims consent.Token
	signature, err := consent.Verify(string(signed), &claims, p.node.Address, p.node.Now())
	if err != nil {
		return nil, err
	}
	subject, serial, err := consent.Identify(signature.Key, claims.Commitment, claims.Rotation, p.node.Address, p.node.Now())
	if err != nil {
		return nil, err
	}
	t := &token{
		Subject: subject, Broker: broker, Signed: string(signed),
		Revision: claims.Revision, Complete: claims.Complete, PairingCode: claims.PairingCode,
		Person: person{Subject: subject, Serial: serial, Broker: broker, Mailbox: claims.Mailbox, Inbox: claims.Inbox},
	}
	t.Answers, t.Rule = claims.Request, claims.Rule
	answered, known := rec.revision(func(v revision) bool { return v.ID == claims.Request })
	switch {
	case !known:
		return nil, stanzas.Errorf(stanzas.Invalid, "the token answers another request")
	case claims.Denies():
		// Whoever could open the request may deny it, under any key.
		return t, nil
	case claims.Broker != broker:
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
		g.Serial = serial
		t.Grants = append(t.Grants, g)
	}
	return t, nil
}

func (p *Party) verifyAcknowledgement(ctx context.Context, rec *record, asked []consent.Wanted, subject, signed string) (g *grant, tag string, err error) {
	accepted, tag, err := p.reader.Accept(ctx, rec.Share, subject, signed)
	if err != nil {
		return nil, "", err
	}
	for _, granted := range accepted.Permissions {
		if !rec.allows(asked, granted) || accepted.Conditions.StaleSeconds > rec.Request.Stale {
			return nil, "", stanzas.Errorf(stanzas.Invalid, "%s was not asked for on these terms", granted.Name)
		}
		if accepted.SelfAsserted() && (rec.Claim != nil || !rec.Request.TakesOwnWord(granted.Name)) {
			return nil, "", stanzas.Errorf(stanzas.Invalid, "%s needs an authority's certificate, and comes on the person's own word", granted.Name)
		}
	}
	return &grant{Grant: accepted}, tag, nil
}
