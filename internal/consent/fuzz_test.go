package consent

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var (
	specimenTime = time.Date(2031, 5, 1, 9, 0, 0, 0, time.UTC)
	specimenKey  = seal.DeriveKey(seal.Secret{1}, "specimen")
	specimenID   = seal.Hash("specimen")
)

func specimenRequest() *Request {
	return &Request{
		Brokers: []string{"broker.example"}, Lifetime: 60, Stale: 5, Share: "a.b.c",
		Attributes: []Wanted{{Name: "gps", Terms: stanzas.Terms{}.OrDefault()}}, Substitutes: map[string][]string{"gps": {"gps.city"}},
	}
}

// specimens returns a valid message of every kind.
func specimens() []Message {
	const compact = "aGVhZA.Ym9keQ.c2ln"
	id, key := specimenID, specimenKey.Public()
	terms := stanzas.Terms{Reason: "To post a parcel", RetentionSeconds: 60}.OrDefault()
	permissions := []stanzas.Permission{{Name: "address", Terms: terms}}
	conditions := stanzas.Conditions{Until: specimenTime, Uses: 2, Schedule: &stanzas.Schedule{Days: []string{"mon"}, Hours: "22:00-06:00"}}
	offers, deposits := []Offer{{Name: ladder.AgeOver, Type: "boolean", From: "birthdate"}}, []Deposit{{ID: id, Sealed: compact}}
	all := []Message{
		&Hello{Key: key, Registration: "https://broker.example/register"},
		&Enrol{Secret: seal.Secret{2}, Commitment: id, Card: &Countersignature{Chain: [][]byte{{1}}, Signature: []byte{2}}},
		&Introduction{}, &Holdings{Attributes: offers}, &ListHoldings{}, &Unenrol{}, &ReadLog{After: 7},
		&Announce{Revision: 1, Attributes: offers, Deposits: deposits, Contact: "+351 210 000 000"},
		&ReadOwn{Nonce: id, Key: seal.Secret{3}, Names: []string{"name"}},
		specimenRequest(),
		&Share{Key: key}, &PostRequest{Slot: id, Sealed: compact}, &FetchRequest{Slot: id},
		&Counter{Request: id, Round: 1, Inbox: key, Offers: map[string]stanzas.Permission{"gps": permissions[0]}},
		&PostReply{Slot: id, Respondent: id, Sealed: compact},
		&Grant{Handle: id, Salt: id, Permissions: permissions, Conditions: conditions, Relative: &Relative{Name: "Rui", Role: "son"}},
		&Binding{Handle: id, Share: key, Commitment: id},
		&Acknowledgement{Handle: id, Subject: id, Permissions: permissions, Conditions: conditions, PartyShare: key, AuthorityShare: key},
		&Token{Request: id, Revision: 1, Acknowledgements: []string{compact}, Commitment: id, Mailbox: id, Inbox: key},
		&Route{Salt: id}, &Deliver{Kind: LetterToken, Slot: id, Sealed: compact, Mailbox: id, Deposits: deposits}, &Collect{Done: []string{id}},
		&Answer{Subject: id, Permissions: permissions, Document: "<OfeliaDataExchange/>"},
		&Revoke{Salt: id}, &Receipt{Grant: id}, &Notice{Handle: id, Reason: stanzas.Revoked, Permissions: permissions},
		&Vouch{Key: id}, &Voucher{Key: id}, &ListAnnounced{Mailbox: id},
		&Rotation{First: key, Key: key, Serial: 1}, &Rotate{Rotation: compact, Keep: []string{id}}, &ListDeposits{Skip: 1},
		&SetCredential{Revision: 1, Assertion: "<Assertion/>", Card: compact}, &Card{}, &Holder{}, &Join{Key: compact}, &ResponderKey{Key: key},
		&Event{Episode: id, Type: "accident", Purpose: "treatment", At: 1, Admit: []string{"crew.example"}, Locator: seal.Secret{4}},
		&FindResponders{Addresses: []string{"crew.example"}}, &PostEvent{Episode: id, Tag: id, Event: id, Sealed: compact}, &EventReceipt{Event: id},
		&SyncEpisode{Episode: id, Tag: id}, &FetchEvents{Episode: id, Tag: id}, &ListEpisodes{Since: 1},
		&Claim{Purpose: "treatment", Share: key}, &PostClaim{Episode: id, Claim: compact, Held: []string{id}}, &ForwardClaim{Episode: id, Tag: id, Claim: compact},
	}
	for _, m := range all {
		*m.claims() = NewClaims(Anyone, specimenTime).Until(specimenTime)
	}
	return all
}

// receive signs any payload as a message like m, and verifies it.
func receive(t testing.TB, m Message, payload []byte) (Message, error) {
	t.Helper()
	signed, err := specimenKey.Signer().Sign(typeOf(m), payload)
	if err != nil {
		t.Fatal(err)
	}
	received, _ := reflect.New(reflect.TypeOf(m).Elem()).Interface().(Message)
	_, err = Verify(signed, received, Anyone, specimenTime)
	return received, err
}

func encoded(t testing.TB, m Message) []byte {
	t.Helper()
	payload, err := Encode(m)
	if err != nil {
		t.Fatalf("the %s cannot be written: %v", m.kind(), err)
	}
	return payload
}

func TestEveryKindHasASpecimen(t *testing.T) {
	files, _ := filepath.Glob("*.go")
	kinds := 0
	for _, file := range files {
		if source, err := os.ReadFile(file); err == nil && !strings.HasSuffix(file, "_test.go") {
			kinds += bytes.Count(source, []byte(") kind() string {"))
		}
	}
	if kinds != len(specimens()) {
		t.Errorf("%d kinds of message have %d specimens", kinds, len(specimens()))
	}
	for _, m := range specimens() {
		if _, err := receive(t, m, encoded(t, m)); err != nil {
			t.Errorf("%s: %v", m.kind(), err)
		}
	}
}

// The payload is signed afresh, since any member may sign anything.
func FuzzMessage(f *testing.F) {
	all := specimens()
	for i, m := range all {
		f.Add(uint8(i), encoded(f, m))
	}
	f.Fuzz(func(t *testing.T, kind uint8, payload []byte) {
		m, err := receive(t, all[int(kind)%len(all)], payload)
		if err != nil {
			if !errors.As(err, new(*stanzas.Error)) {
				t.Fatalf("the refusal has no code: %v", err)
			}
			return
		}
		written := encoded(t, m)
		if again, err := receive(t, m, written); err != nil || !bytes.Equal(encoded(t, again), written) {
			t.Errorf("%s does not survive being written and read: %v", written, err)
		}
	})
}
