package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A grant is what the authority needs to answer reads of one handle.
type grant struct {
	id     string
	link   string
	broker string
	used   int

	Handle string `json:"handle"`
	// Subject is the person in the source, and Pairwise at the relying party.
	Subject     string               `json:"subject"`
	Pairwise    string               `json:"pairwise"`
	Party       trust.Member         `json:"party"`
	PartySerial trust.Serial         `json:"party_serial"`
	Permissions []stanzas.Permission `json:"attributes"`
	Conditions  stanzas.Conditions   `json:"conditions"`
	// When the grant ends, Notice is sealed under Channel, and takes its place.
	Channel seal.Secret `json:"channel,omitzero"`
	Notice  string      `json:"notice,omitempty"`
}

// evidence is the signed record of a grant, kept apart because reads do not need it.
type evidence struct {
	Grant           string `json:"grant"`
	Acknowledgement string `json:"acknowledgement"`
}

func (g *grant) ended() bool { return g.Notice != "" }

// entry returns an audit entry about the grant.
func (g *grant) entry(action Action, attributes []string) AuditEntry {
	return AuditEntry{
		Action: action, Attributes: attributes, Subject: g.Subject,
		Party: g.Party.Address, PartyName: g.Party.Name, Grant: consent.GrantLabel(g.Handle),
	}
}

func (a *Authority) grant(ctx context.Context, r store.Reader, id, lock string) (*grant, error) {
	g := &grant{id: id}
	err := r.Row(ctx, `SELECT link, broker, used, record FROM @grants WHERE id = ?`+lock, id).
		Scan(&g.link, &g.broker, &g.used, a.node.DB.Locked(id, g))
	return g, err
}

func (a *Authority) acceptGrant(ctx context.Context, caller peer.Caller, call *consent.Grant) (consent.Granted, error) {
	g, acknowledgement, err := a.verifyGrant(ctx, caller, call)
	if err != nil {
		return consent.Granted{}, err
	}
	db := a.node.DB
	signed := evidence{Grant: caller.Signed, Acknowledgement: acknowledgement}
	var stored evidence
	err = db.Update(ctx, func(tx *store.Tx) error {
		// Locking the link orders this against a revocation or a new wallet.
		if _, err := a.linkedSubject(ctx, tx, caller, " FOR UPDATE"); err != nil {
			return err
		}
		withdrawn, err := store.Exists(ctx, tx,
			`SELECT 1 FROM @withdrawals WHERE link = ? AND id = ? UNION ALL SELECT 1 FROM @grants WHERE id = ? AND (ended <> 0 OR link <> ?)`,
			g.link, g.id, g.id, g.link)
		if err != nil {
			return err
		} else if withdrawn {
			return stanzas.Errorf(stanzas.Revoked, "the grant has ended, and cannot be made again")
		}
		err = tx.Row(ctx, `SELECT evidence FROM @grants WHERE id = ?`, g.id).Scan(db.Locked(g.id+" evidence", &stored))
		if !errors.Is(err, store.ErrNotFound) {
			return err
		}
		stored = signed
		return a.insertGrant(ctx, tx, g, signed)
	})
	return consent.Granted{Acknowledgement: stored.Acknowledgement}, err
}

func (a *Authority) insertGrant(ctx context.Context, tx *store.Tx, g *grant, signed evidence) error {
	db := a.node.DB
	err := tx.Exec(ctx, `INSERT INTO @grants (id, link, broker, used, ended, record, evidence) VALUES (?, ?, ?, 0, 0, ?, ?)`,
		g.id, g.link, g.broker, db.Locked(g.id, g), db.Locked(g.id+" evidence", signed))
	if err != nil {
		return err
	}
	return a.record(ctx, tx, g.entry(ActionGrant, consent.Names(g.Permissions)))
}

// verifyGrant checks all that a grant says, and returns it ready to store.
func (a *Authority) verifyGrant(ctx context.Context, caller peer.Caller, call *consent.Grant) (g *grant, acknowledgement string, err error) {
	g = &grant{
		id: a.node.DB.Blind(consent.RelayRef(call.Salt)), link: caller.Key.ID(), broker: call.Broker,
		Handle: call.Handle, Permissions: call.Permissions, Conditions: call.Conditions,
	}
	if g.Subject, err = a.linkedSubject(ctx, a.node.DB, caller, ""); err != nil {
		return nil, "", err
	}
	if err := trust.CheckAddress(call.Broker); err != nil {
		return nil, "", err
	}
	for _, p := range call.Permissions {
		if a.mayNotOffer(p.Name) {
			return nil, "", stanzas.Errorf(stanzas.NotGranted, "a %s may not vouch for %s", a.class.Name, p.Name)
		}
	}
	share, err := a.verifyShare(ctx, call.Share, g)
	if err != nil {
		return nil, "", err
	}
	if call.Handle != consent.Handle(call.Salt, g.Party.Address, a.node.Address) {
		return nil, "", stanzas.Errorf(stanzas.Invalid, "the handle is not for this relying party and this authority")
	}

	var binding consent.Binding
	pairwise, err := consent.Verify(call.Binding, &binding, a.node.Address, a.node.Now())
	if err != nil {
		return nil, "", err
	}
	if binding.Handle != call.Handle || binding.Share != share {
		return nil, "", stanzas.Errorf(stanzas.Invalid, "the pairwise key signed for another grant")
	}
	g.Pairwise = consent.Subject(pairwise.Key, binding.Commitment)

	acknowledgement, err = a.acknowledge(g, share)
	return g, acknowledgement, err
}

// verifyShare returns the key of a relying party's share, and notes in g whose it is.
func (a *Authority) verifyShare(ctx context.Context, signed string, g *grant) (seal.PublicKey, error) {
	var share consent.Share
	signature, err := consent.Verify(signed, &share, consent.Anyone, a.node.Now())
	if err != nil {
		return seal.PublicKey{}, err
	}
	if g.Party, err = a.node.Verifier.Member(ctx, signature.Certificate, trust.RelyingParty); err != nil {
		return seal.PublicKey{}, err
	}
	g.PartySerial, err = a.node.Verifier.Serial(signature.Certificate)
	return share.Key, err
}

// acknowledge gives g its channel key, and signs what lets the relying party
// arrive at the same one.
func (a *Authority) acknowledge(g *grant, partyShare seal.PublicKey) (string, error) {
	ours := seal.NewKey()
	var err error
	if g.Channel, err = consent.ChannelKey(ours, partyShare, g.Handle); err != nil {
		return "", err
	}
	return consent.Sign(a.classSigner, &consent.Acknowledgement{
		Claims: consent.NewClaims(g.Party.Address, a.node.Now()),
		Handle: g.Handle, Subject: g.Pairwise, Permissions: g.Permissions, Conditions: g.Conditions,
		PartyShare: partyShare, AuthorityShare: ours.Public(),
	})
}
