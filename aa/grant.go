package aa

import (
	"bytes"
	"context"
	"database/sql"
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
	grantRow
	// ref is the name that the broker has just relayed a read under.
	ref string

	Handle string `json:"handle"`
	// Subject is the person in the source, and Pairwise at the relying party.
	Subject     string               `json:"subject"`
	Pairwise    string               `json:"pairwise"`
	Party       trust.Member         `json:"party"`
	PartySerial trust.Serial         `json:"party_serial"`
	Permissions []stanzas.Permission `json:"attributes"`
	Conditions  stanzas.Conditions   `json:"conditions"`
	Restricted  bool                 `json:"restricted,omitempty"`
	// Role is set if the relying party is a person, and Key if the authority is a wallet.
	Role string          `json:"role,omitempty"`
	Key  seal.PrivateKey `json:"key,omitzero"`
	// A claim's grant follows the episode with this ID, and has its name as Pairwise.
	Episode string `json:"episode,omitempty"`
	Tag     string `json:"tag,omitempty"`
	Purpose string `json:"purpose,omitempty"`
	// When the grant ends, Notice is sealed under Channel, and takes its place.
	Channel seal.Secret `json:"channel,omitzero"`
	Notice  string      `json:"notice,omitempty"`
}

type grantRow struct {
	id, link, broker string
	used             int
	// record is the rest of the grant, locked.
	record []byte
	// damage is why the record did not open. It fails no other grant that was loaded with it.
	damage error
}

// evidence is the signed record of a grant, kept apart because reads do not need it.
type evidence struct {
	Grant           string `json:"grant"`
	Acknowledgement string `json:"acknowledgement"`
}

func (g *grant) ended() bool { return g.Notice != "" }

// entry returns an audit entry about the grant.
func (g *grant) entry(action Action, attributes []string) AuditEntry {
	entry := AuditEntry{
		Action: action, Attributes: attributes, Subject: g.Subject,
		Party: g.Party.Address, PartyName: g.Party.Name, Grant: consent.GrantLabel(g.Handle),
	}
	if g.Role != "" {
		entry.Reason = "as " + g.Role
	}
	if g.Episode != "" {
		entry.Episode = g.Pairwise
	}
	return entry
}

func (a *Authority) grant(ctx context.Context, r store.Reader, id, lock string) (*grant, error) {
	found, err := a.grants(ctx, r, []string{id}, lock, nil)
	switch g := found[id]; {
	case err != nil:
		return nil, err
	case g == nil:
		return nil, store.ErrNotFound
	default:
		return g, g.damage
	}
}

// grants returns those that exist, by ID. It copies one from earlier, if its record is as it was.
func (a *Authority) grants(ctx context.Context, r store.Reader, ids []string, lock string, earlier map[string]*grant) (map[string]*grant, error) {
	found := make(map[string]*grant, len(ids))
	in, args := store.In(ids)
	err := r.Each(ctx, func(rows *sql.Rows) error {
		var row grantRow
		if err := rows.Scan(&row.id, &row.link, &row.broker, &row.used, &row.record); err != nil {
			return err
		}
		g := &grant{grantRow: row}
		found[g.id] = g
		if known := earlier[g.id]; known != nil && bytes.Equal(known.record, g.record) {
			*g = *known
			g.grantRow = row
			return nil
		}
		g.damage = a.node.DB.Locked(g.id, g).Scan(g.record)
		return nil
	}, `SELECT id, link, broker, used, record FROM @grants WHERE id `+in+lock, args...)
	return found, err
}

func (a *Authority) acceptGrant(ctx context.Context, caller peer.Caller, call *consent.Grant) (consent.Granted, error) {
	g, acknowledgement, err := a.verifyGrant(ctx, caller, call)
	if err != nil {
		return consent.Granted{}, err
	}
	signed := evidence{Grant: caller.Signed, Acknowledgement: acknowledgement}
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		// Locking the link orders this against a revocation or a new wallet.
		if _, err := a.linked(ctx, tx, caller, " FOR UPDATE"); err != nil {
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
		if acknowledgement, err = a.acknowledgement(ctx, tx, g.id); !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if err := a.checkRoomForGrant(ctx, tx, g.link); err != nil {
			return err
		}
		acknowledgement = signed.Acknowledgement
		return a.insertGrant(ctx, tx, g, signed, g.entry(ActionGrant, consent.Names(g.Permissions)))
	})
	return consent.Granted{Acknowledgement: acknowledgement}, err
}

// acknowledgement returns the one that a grant was first given.
func (a *Authority) acknowledgement(ctx context.Context, r store.Reader, id string) (string, error) {
	var stored evidence
	err := r.Row(ctx, `SELECT record FROM @evidence WHERE id = ?`, id).Scan(a.node.DB.Locked(id+" evidence", &stored))
	return stored.Acknowledgement, err
}

func (a *Authority) insertGrant(ctx context.Context, tx *store.Tx, g *grant, signed evidence, entry AuditEntry) error {
	db := a.node.DB
	err := errors.Join(
		tx.Exec(ctx, `INSERT INTO @grants (id, link, party, broker, used, ended, expires, record) VALUES (?, ?, ?, ?, 0, 0, ?, ?)`,
			g.id, g.link, db.Blind(g.Party.Address), g.broker, g.Conditions.Until.Unix(), db.Locked(g.id, g)),
		tx.Exec(ctx, `REPLACE INTO @evidence (id, record, expires) VALUES (?, ?, ?)`,
			g.id, db.Locked(g.id+" evidence", signed), g.Conditions.Until.Add(tombstoneMemory).Unix()),
	)
	if err != nil {
		return err
	}
	return a.record(ctx, tx, entry)
}

// verifyGrant checks all that a grant says, and returns it ready to store.
func (a *Authority) verifyGrant(ctx context.Context, caller peer.Caller, call *consent.Grant) (g *grant, acknowledgement string, err error) {
	l, err := a.linked(ctx, a.node.DB, caller, "")
	if err != nil {
		return nil, "", err
	}
	g = &grant{
		grantRow: grantRow{id: a.node.DB.Blind(consent.RelayRef(call.Salt)), link: l.id, broker: call.Broker}, Subject: l.Subject,
		Handle: call.Handle, Permissions: call.Permissions, Conditions: call.Conditions, Restricted: call.Restricted,
	}
	if err := trust.CheckAddress(call.Broker); err != nil {
		return nil, "", err
	}
	if err := a.checkOffered(consent.Names(call.Permissions)); err != nil {
		return nil, "", err
	}
	share, err := a.verifyShare(ctx, call, g)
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
	if g.Pairwise, _, err = consent.Identify(pairwise.Key, binding.Commitment, binding.Rotation, g.Party.Address, a.node.Now()); err != nil {
		return nil, "", err
	}

	acknowledgement, err = a.acknowledge(g, share)
	return g, acknowledgement, err
}

// verifyShare returns the key of a relying party's share, and notes in g whose it is.
func (a *Authority) verifyShare(ctx context.Context, call *consent.Grant, g *grant) (seal.PublicKey, error) {
	var share consent.Share
	signature, err := consent.Verify(call.Share, &share, consent.Anyone, a.node.Now())
	if err != nil {
		return seal.PublicKey{}, err
	}
	if call.Relative == nil {
		return share.Key, a.identifyParty(ctx, signature, g)
	}
	// A member that passed for a relative would escape its revocation, and the operator's policy.
	if signature.Certificate != nil {
		return seal.PublicKey{}, stanzas.Errorf(stanzas.Invalid, "a role is for a person, and the share is a member's")
	}
	g.Party, g.Role = trust.Person(signature.Key, call.Relative.Name), call.Relative.Role
	return share.Key, nil
}

// checkParty returns an error if the federation has revoked a grant's relying party.
func (a *Authority) checkParty(ctx context.Context, g *grant) error {
	if g.Role != "" {
		return nil // a person has no certificate
	}
	return a.node.Verifier.CheckRevocation(ctx, g.PartySerial)
}

func (a *Authority) identifyParty(ctx context.Context, signature seal.Signature, g *grant) (err error) {
	if g.Party, err = a.node.Verifier.Member(ctx, signature.Certificate, trust.RelyingParty); err != nil {
		return err
	}
	g.PartySerial, err = a.node.Verifier.Serial(signature.Certificate)
	return err
}

// acknowledge gives g its channel key, and signs what lets the relying party
// arrive at the same one.
func (a *Authority) acknowledge(g *grant, partyShare seal.PublicKey) (string, error) {
	if a.carried {
		g.Key = seal.NewKey()
	}
	ours := seal.NewKey()
	var err error
	if g.Channel, err = consent.ChannelKey(ours, partyShare, g.Handle); err != nil {
		return "", err
	}
	return consent.Sign(a.signerFor(g), &consent.Acknowledgement{
		Claims: consent.NewClaims(g.Party.Address, a.node.Now()),
		Handle: g.Handle, Subject: g.Pairwise, Permissions: g.Permissions, Conditions: g.Conditions,
		PartyShare: partyShare, AuthorityShare: ours.Public(), Tag: g.Tag,
	})
}
