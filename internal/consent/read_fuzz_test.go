package consent

import (
	"bytes"
	"errors"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The plaintext is sealed afresh, since a relying party has the channel key.
func FuzzQuery(f *testing.F) {
	channel, now := seal.Secret{1}, specimenTime.Unix()
	for _, q := range []Query{
		{Version: Version, Nonce: specimenID, Time: now, Names: []string{"gps", "name"}, Since: map[string]string{"gps": specimenID}, Room: 1024, Page: 2},
		{Version: Version, Nonce: specimenID, Time: now, Watch: &Watch{Mark: specimenID}, Check: true, Visit: "a.b.c.d.e"},
		{Version: Version + 1},
	} {
		plaintext, err := Encode(q)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(plaintext)
	}
	open := func(sealed string) (Query, error) {
		q, err := OpenQuery(channel, sealed)
		if err != nil {
			return q, err
		}
		return q, q.Validate(specimenTime)
	}
	f.Fuzz(func(t *testing.T, plaintext []byte) {
		if _, err := OpenQuery(channel, string(plaintext)); err == nil {
			t.Error("opened a query that was not sealed")
		}
		sealed, err := channel.Seal(sealedQuery, plaintext)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := OpenResult(channel, sealed); err == nil {
			t.Error("a query that was sent back passed for a result")
		}
		q, err := open(sealed)
		if err != nil {
			if !errors.As(err, new(*stanzas.Error)) {
				t.Errorf("the refusal has no code: %v", err)
			}
			return
		}
		if skew := int64(stanzas.MaxClockSkew.Seconds()); !seal.IsID(q.Nonce) || len(q.Names) > stanzas.MaxAttributes || q.Time < now-skew || q.Time > now+skew {
			t.Errorf("accepted %+v", q)
		}
		if sealed, err = SealQuery(channel, q); err != nil {
			t.Fatal(err)
		}
		again, err := open(sealed)
		before, _ := Encode(q)
		if after, _ := Encode(again); err != nil || !bytes.Equal(before, after) {
			t.Errorf("%s does not survive being written and read: %v", before, err)
		}
	})
}
