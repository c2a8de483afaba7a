package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A keyring is the secrets on a device.
type keyring struct {
	Personas, Links, Relations []identity
	Recovery                   struct {
		Pool []string
		Next int64
		Key  seal.PublicKey
	}
	Emergency struct {
		Card   seal.PrivateKey
		Policy credential.Credential
	}
	Relationships []struct {
		Grants []struct {
			Handle  string
			Channel seal.Secret
		}
	}
}

type identity struct {
	Key                 seal.PrivateKey
	Commitment, Mailbox string
}

// stateOf returns all that a device holds. A backup is the easiest way in.
func (w *world) stateOf(wallet *testfed.Wallet) []byte {
	w.t.Helper()
	var file struct{ State string }
	check(w.t, json.Unmarshal(w.backUp(wallet), &file))
	return must(seal.DeriveKey(sha256.Sum256([]byte(wallet.Phrase)), "phrase key").Open("ofelia-backup", file.State))(w.t)
}

func (w *world) keysOf(wallet *testfed.Wallet) (keys keyring) {
	w.t.Helper()
	check(w.t, json.Unmarshal(w.stateOf(wallet), &keys))
	return keys
}

// A forger speaks the protocol by hand, as a persona and a student of his own.
type forger struct {
	*probe
	persona seal.PrivateKey
}

func (w *world) newForger() *forger {
	w.t.Helper()
	f := &forger{&probe{world: w, node: w.impostor("probe", nil), linkKey: seal.NewKey()}, seal.NewKey()}
	check(w.t, f.callBroker(f.persona, w.enrolment(must(w.Broker.Invite(w.ctx))(w.t)), nil))
	check(w.t, f.call("university", f.linkKey, w.enrolment(must(w.University.Invite(w.ctx, "other"))(w.t)), nil))
	return f
}

func (w *world) enrolment(invitation string) *consent.Enrol {
	return &consent.Enrol{Secret: must(link.Parse(invitation))(w.t).Secret, Commitment: seal.NewID()}
}

func (f *forger) callBroker(key seal.PrivateKey, call consent.Call, result any) error {
	return f.node.Client.Call(f.ctx, peer.Service{Address: f.Address("broker"), Role: trust.Broker}, key.Signer(), call, result)
}

// answer has a party ask for the field of study, and answers under a pairwise key
// with his own mailbox. If acknowledger is nil, the university's acknowledgement is genuine.
func (f *forger) answer(p *testfed.Party, as identity, acknowledger *seal.Signer) (rp.Token, error) {
	t, now := f.t, f.Clock.Now()
	t.Helper()
	request := must(p.Ask(f.ctx, rp.Ask{Attributes: []string{field}}))(t)
	parsed, slot := must(link.Parse(request.Link))(t), f.slot(request)
	var fetched consent.Fetched
	var asked consent.Request
	var share consent.Share
	check(t, f.callBroker(f.persona, &consent.FetchRequest{Slot: slot}, &fetched))
	must(consent.Verify(string(must(consent.RequestKey(parsed.Secret).Open(consent.SealedRequest, fetched.Sealed))(t)), &asked, slot, now))(t)
	must(consent.Verify(asked.Share, &share, consent.Anyone, now))(t)

	salt, claims := seal.NewID(), consent.NewClaims(parsed.Party, now)
	grant := &consent.Grant{
		Salt: salt, Handle: consent.Handle(salt, parsed.Party, f.Address("university")), Broker: asked.Brokers[0], Share: asked.Share,
		Permissions: []stanzas.Permission{{Name: field, Terms: asked.Attributes[0].Terms}}, Conditions: stanzas.Conditions{Until: now.Add(time.Hour)},
	}
	grant.Binding = must(consent.Sign(as.Key.Signer(), &consent.Binding{
		Claims: consent.NewClaims(f.Address("university"), now), Handle: grant.Handle, Share: share.Key, Commitment: as.Commitment,
	}))(t)
	var granted consent.Granted
	if acknowledger == nil {
		check(t, f.call("university", f.linkKey, grant, &granted))
	} else {
		granted.Acknowledgement = must(consent.Sign(*acknowledger, &consent.Acknowledgement{
			Claims: claims, Handle: grant.Handle, Subject: consent.Subject(as.Key.Public(), as.Commitment),
			Permissions: grant.Permissions, Conditions: grant.Conditions, PartyShare: share.Key, AuthorityShare: seal.NewKey().Public(),
		}))(t)
	}
	mailbox := seal.NewID()
	token := must(consent.Sign(as.Key.Signer(), &consent.Token{
		Claims: claims, Request: asked.ID, Revision: 1, Complete: true, Acknowledgements: []string{granted.Acknowledgement},
		Commitment: as.Commitment, Broker: asked.Brokers[0], Mailbox: mailbox, Inbox: seal.NewKey().Public(),
	}))(t)
	sealed := must(share.Key.Seal(consent.SealedToken, []byte(token)))(t)
	check(t, f.callBroker(f.persona, &consent.Deliver{Kind: consent.LetterToken, Slot: slot, Sealed: sealed, Mailbox: mailbox}, nil))
	return p.Token(f.ctx, request.ID)
}

// rotation returns one that signer has made from a stolen key to another, at the highest serial.
func (f *forger) rotation(signer seal.PrivateKey, from identity, to seal.PrivateKey, audience string) string {
	return must(consent.Sign(signer.Signer(), &consent.Rotation{
		Claims: consent.NewClaims(f.Address(audience), f.Clock.Now()), First: from.Key.Public(), Key: to.Public(),
		Serial: 1 << 52, Mailbox: seal.NewID(), Inbox: to.Public(),
	}))(f.t)
}

// deposit returns a well-made deposit of a key of his own, with further members.
func (f *forger) deposit(stolen keyring, members map[string]any) consent.Deposit {
	first := seal.NewKey().Public()
	members["v"], members["made"], members["first"] = consent.Version, f.Clock.Now().Add(time.Hour), first
	members["commitment"], members["recovery"] = consent.Commitment(first, stolen.Recovery.Pool[0]), stolen.Recovery.Next
	return consent.Deposit{ID: seal.NewID(), Sealed: must(stolen.Recovery.Key.Seal("ofelia-deposit", must(json.Marshal(members))(f.t)))(f.t)}
}
