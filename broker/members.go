package broker

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A member has a place on the event nodes for as long as its certificate is good.
type member struct {
	Serial    trust.Serial `json:"serial"`
	Until     int64        `json:"until"`
	Publishes bool         `json:"publishes,omitempty"`
	Authority bool         `json:"authority,omitempty"`
	// Key is a responder's signed key.
	Key string `json:"key,omitempty"`
	// Unplaced is set until the nodes have been told of the member.
	Unplaced bool `json:"unplaced,omitempty"`
}

func (m member) affiliation() component.Affiliation {
	if m.Publishes {
		return component.Publisher
	}
	return component.Member
}

// participant verifies that a caller takes part in events, and has the role.
func (b *Broker) participant(ctx context.Context, caller peer.Caller, role trust.Role) (trust.Member, error) {
	if b.nodes == nil {
		return trust.Member{}, errNoEvents
	}
	m, err := b.certified(ctx, caller, role)
	if err == nil && !slices.Contains(m.Roles, trust.EventSource) && !slices.Contains(m.Roles, trust.EventFollower) {
		err = stanzas.Errorf(stanzas.Invalid, "the certificate has neither the role %s nor %s; ask the federation for one that has", trust.EventSource, trust.EventFollower)
	}
	return m, err
}

func (b *Broker) join(ctx context.Context, caller peer.Caller, call *consent.Join) (consent.Joined, error) {
	role := trust.EventFollower
	if caller.Certificate != nil {
		if claimed, err := trust.MemberOf(caller.Certificate); err == nil && slices.Contains(claimed.Roles, trust.EventSource) {
			role = trust.EventSource
		}
	}
	who, err := b.participant(ctx, caller, role)
	if err != nil {
		return consent.Joined{}, err
	}
	if len(call.Key) > stanzas.MaxEventSize/2 {
		return consent.Joined{}, stanzas.Errorf(stanzas.TooLarge, "the responder's key is too large")
	}
	m := member{Until: caller.Certificate.NotAfter.Unix(), Publishes: role == trust.EventSource, Authority: slices.Contains(who.Roles, trust.Authority), Key: call.Key}
	if m.Serial, err = b.node.Verifier.Serial(caller.Certificate); err != nil {
		return consent.Joined{}, err
	}
	return consent.Joined{Service: b.nodes.service}, b.admitMember(ctx, who.Address, m)
}

func (b *Broker) admitMember(ctx context.Context, address string, m member) error {
	b.nodes.changing.Lock()
	defer b.nodes.changing.Unlock()
	known, err := b.member(ctx, address)
	if err != nil {
		return err
	}
	if m.Key == "" {
		m.Key = known.Key
	}
	if !b.nodes.made {
		err = b.checkNodes(ctx)
	}
	if err == nil && (known.Until == 0 || known.Unplaced || known.Publishes != m.Publishes) {
		err = b.place(ctx, address, m)
	}
	if err != nil {
		// The server's refusal is the broker's problem, not a verdict on the member.
		return errors.New(err.Error())
	}
	if known == m {
		return nil
	}
	return b.saveMember(ctx, address, m)
}

// place puts a member on the nodes. It saves the member first, or another
// replica's check would take it for a stranger there, and remove it.
func (b *Broker) place(ctx context.Context, address string, m member) error {
	m.Unplaced = true
	if err := b.saveMember(ctx, address, m); err != nil {
		return err
	}
	return b.eachNode(func(pubsub component.PubSub, name string) error {
		return pubsub.SetAffiliation(ctx, name, address, m.affiliation())
	})
}

func (b *Broker) saveMember(ctx context.Context, address string, m member) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `REPLACE INTO @members (id, record) VALUES (?, ?)`, address, b.node.DB.Locked(address, m))
	})
}

// member returns the zero member for an address that has not joined.
func (b *Broker) member(ctx context.Context, address string) (member, error) {
	var m member
	err := b.node.DB.Row(ctx, `SELECT record FROM @members WHERE id = ?`, address).Scan(b.node.DB.Locked(address, &m))
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return m, err
}

func (b *Broker) members(ctx context.Context) (map[string]member, error) {
	members := make(map[string]member)
	err := b.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var address string
		var m member
		err := rows.Scan(&address, b.node.DB.LockedAt(&address, &m))
		members[address] = m
		return err
	}, `SELECT id, record FROM @members`)
	return members, err
}

// whitelist returns what each member may do, having dropped those whose
// certificates have expired or been revoked.
func (b *Broker) whitelist(ctx context.Context) (map[string]component.Affiliation, error) {
	members, err := b.members(ctx)
	if err != nil {
		return nil, err
	}
	wanted := make(map[string]component.Affiliation)
	for address, m := range members {
		err := b.node.Verifier.CheckRevocation(ctx, m.Serial)
		if err != nil && peer.Passing(err) {
			return nil, err
		}
		if err == nil && b.node.Now().Before(time.Unix(m.Until, 0)) {
			wanted[address] = m.affiliation()
			continue
		}
		if err := b.dropMember(ctx, address, m); err != nil {
			return nil, err
		}
	}
	return wanted, nil
}

// dropMember spares a member that has meanwhile shown a new certificate to another replica.
func (b *Broker) dropMember(ctx context.Context, address string, lapsed member) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		var m member
		err := tx.Row(ctx, `SELECT record FROM @members WHERE id = ? FOR UPDATE`, address).Scan(b.node.DB.Locked(address, &m))
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil || m.Serial != lapsed.Serial {
			return err
		}
		// An authority stops serving too, since it could never sign another receipt.
		return errors.Join(tx.Exec(ctx, `DELETE FROM @members WHERE id = ?`, address), tx.Exec(ctx, `DELETE FROM @servers WHERE authority = ?`, address))
	})
}

func (b *Broker) findResponders(ctx context.Context, caller peer.Caller, call *consent.FindResponders) (consent.Responders, error) {
	var found consent.Responders
	if _, err := b.participant(ctx, caller, trust.EventSource); err != nil {
		return found, err
	}
	for _, address := range call.Addresses {
		m, err := b.member(ctx, address)
		if err != nil {
			return found, err
		}
		if m.Key != "" {
			found.Keys = append(found.Keys, m.Key)
		}
	}
	return found, nil
}
