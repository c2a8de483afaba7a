package core

import (
	"cmp"
	"encoding/binary"
	"strconv"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// An Identity is a working key, with the commitment that it was registered under.
type Identity struct {
	Key        Key    `json:"key"`
	Commitment string `json:"commitment"`
	// Recovery is the number of the recovery key that the commitment is to.
	Recovery int64 `json:"recovery"`
	// Once the wallet has been restored, First is the key that was registered, and
	// Rotation the signed [consent.Rotation] from it to Key.
	First    seal.PublicKey `json:"first,omitzero"`
	Rotation string         `json:"rotation,omitempty"`
	// Rotating is set until whoever knows the key has been sent the rotation.
	Rotating bool `json:"rotating,omitempty"`
}

func (i *Identity) first() seal.PublicKey { return cmp.Or(i.First, i.Key.Public()) }

// A recoverer makes rotations, with the phrase in hand.
type recoverer struct {
	phrase string
	now    time.Time
	// New keys are made by keys, in store.
	keys  keyring
	store string
}

// opens reports whether the phrase gives the recovery key that an identity is committed to.
func (r recoverer) opens(i Identity) bool {
	return consent.Commitment(i.first(), recoveryKey(r.phrase, i.Recovery).Public().ID()) == i.Commitment
}

// rotate gives an identity a new working key. The rest of the rotation comes from with.
func (r recoverer) rotate(i *Identity, audience string, with consent.Rotation) error {
	key, err := r.keys.generate(r.store)
	if err != nil {
		return err
	}
	i.First, i.Key, i.Rotating = i.first(), key, true
	// The time of a restore is the same for every party, so none of them is told it.
	start := seedOf(r.phrase).Derive("serial " + strconv.FormatInt(i.Recovery, 10))
	with.Serial = r.now.UnixMilli() + int64(binary.BigEndian.Uint64(start[:])>>14)
	with.Claims, with.First, with.Key = consent.NewClaims(audience, time.Unix(0, 0)), i.First, i.Key.Public()
	i.Rotation, err = consent.Sign(recoveryKey(r.phrase, i.Recovery).Signer(), &with)
	return err
}

const sealedDeposit = "ofelia-deposit"

// A deposit is enough, with the phrase, to replace a key that a backup does not
// have. It is a link's, a relation's or a further persona's, and holds no secret.
type deposit struct {
	Version    int            `json:"v"`
	Made       time.Time      `json:"made"`
	First      seal.PublicKey `json:"first"`
	Commitment string         `json:"commitment"`
	Recovery   int64          `json:"recovery"`
	Authority  trust.Member   `json:"authority,omitzero"`
	Persona    string         `json:"persona,omitempty"`
	Selection  Selection      `json:"selection,omitzero"`
	Party      string         `json:"party,omitempty"`
	Mailbox    string         `json:"mailbox,omitempty"`
}

// deposit seals d for an identity. The broker keeps the first of each working key.
func (w *Wallet) deposit(s *State, i Identity, d deposit) (consent.Deposit, error) {
	d.Version, d.Made, d.First, d.Commitment, d.Recovery = consent.Version, w.now().UTC(), i.first(), i.Commitment, i.Recovery
	encoded, err := consent.Encode(d)
	if err != nil {
		return consent.Deposit{}, err
	}
	sealed, err := s.Recovery.Key.Seal(sealedDeposit, encoded)
	// Named by a secret, so that those who know the public key cannot point it out to the broker.
	return consent.Deposit{ID: seal.Hash("deposit", i.Key.secret()), Sealed: sealed}, err
}

// depositsOf returns the links and the further personas that a persona deposits
// with its announcements, by the IDs of their first keys. The first has them all.
func (s *State) depositsOf(p *Persona) (ids []string) {
	if p != s.Main() {
		return nil
	}
	for _, l := range s.certifiedLinks() {
		ids = append(ids, l.ID)
	}
	for _, further := range s.Personas[1:] {
		ids = append(ids, further.first().ID())
	}
	return ids
}

func (w *Wallet) depositFor(s *State, id string) (consent.Deposit, error) {
	if l := s.Link(id); l != nil {
		return w.deposit(s, l.Identity, deposit{Authority: l.Authority})
	}
	p := find(s.Personas, func(p *Persona) bool { return p.first().ID() == id })
	return w.deposit(s, p.Identity, deposit{Persona: p.Name, Selection: p.Selection})
}
