package channel

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The layers of a reply, from the outside. A fuzzed input takes the place of one.
const (
	sealedLayer = iota
	resultLayer
	answerLayer
	documentLayer
	layers
)

// An authority has the keys to make a reply around any content.
type authority struct {
	key    seal.PrivateKey
	read   *Read
	claims consent.Claims
}

// wrap returns the next layer out.
func (a authority) wrap(t testing.TB, content []byte, layer uint8) (outer []byte) {
	var text string
	var err error
	switch layer {
	case documentLayer:
		outer, err = consent.Encode(consent.Answer{Claims: a.claims, Subject: a.read.Subject, Permissions: a.read.Grant.Permissions[:2], Document: string(content)})
	case answerLayer:
		if text, err = a.key.Signer().Sign("ofelia-answer+jwt", content); err == nil {
			outer, err = consent.Encode(consent.Result{Answer: text})
		}
	case resultLayer:
		text, err = a.read.Grant.Channel.Seal("ofelia-result", content)
		outer = []byte(text)
	}
	if err != nil {
		t.Fatal(err)
	}
	return outer
}

func FuzzResult(f *testing.F) {
	now, id, key := time.Date(2031, 5, 1, 9, 0, 0, 0, time.UTC), seal.Hash("specimen"), seal.DeriveKey(seal.Secret{1}, "authority")
	reader := Reader{Address: "shop.example", Now: func() time.Time { return now }}
	read := &Read{
		Subject: id, Query: consent.Query{Nonce: id, Names: []string{"name", "gps"}},
		Grant: &Grant{Handle: id, Class: SelfAsserted, Channel: seal.Secret{2}, Key: key.Public()},
	}
	for _, name := range []string{"name", "gps", "address"} {
		read.Grant.Permissions = append(read.Grant.Permissions, stanzas.Permission{Name: name, Terms: stanzas.Terms{}.OrDefault()})
	}
	a := authority{key, read, consent.NewClaims(reader.Address, now)}
	receive := func(t testing.TB, content []byte, layer uint8) (Answer, error) {
		for ; layer > sealedLayer; layer-- {
			content = a.wrap(t, content, layer)
		}
		result, err := reader.Receive(t.Context(), "broker.example", read, stanzas.Item{Body: string(content)})
		switch {
		case err == nil && result.Notice != "":
			_, err = reader.Notice(t.Context(), read.Grant, result.Notice)
		case err == nil && result.Answer != "":
			return reader.Answer(t.Context(), read, result.Answer)
		}
		return Answer{}, err
	}

	document, err := consent.NewDocument(stanzas.Tokens{AuthToken: id, Secret: id}, stanzas.Data{
		Attributes: []stanzas.Attribute{{Name: "name", Timestamp: now, JSON: `"Zoë"`}}, GPS: &stanzas.GPS{Timestamp: now, Accuracy: 5},
	})
	if err != nil {
		f.Fatal(err)
	}
	for seed, layer := []byte(document), uint8(documentLayer); ; seed, layer = a.wrap(f, seed, layer), layer-1 {
		if answer, err := receive(f, seed, layer); len(answer.Values) != 2 {
			f.Fatalf("the seed of layer %d is refused: %v", layer, err)
		}
		if f.Add(seed, layer); layer == sealedLayer {
			break
		}
	}
	f.Add([]byte(strings.Replace(document, `"name"`, `"address"`, 1)), uint8(documentLayer))
	f.Add([]byte(`{"nonce":"`+id+`","refusal":{"code":"revoked","detail":"a\u001b[2Jb"}}`), uint8(resultLayer))
	f.Add([]byte(`{"nonce":"`+id+`","mark":"m","unavailable":["gps"],"notice":"a.b.c"}`), uint8(resultLayer))

	f.Fuzz(func(t *testing.T, content []byte, layer uint8) {
		answer, err := receive(t, content, layer%layers)
		if err != nil && (!errors.As(err, new(*stanzas.Error)) || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Errorf("%q has no code, or is not fit for a terminal", err)
		}
		if peer.Refused(err) && layer%layers != resultLayer {
			t.Errorf("%v passed for the authority's refusal", err)
		}
		for name, v := range answer.Values {
			if !slices.Contains(read.Query.Names, name) || slices.Contains(answer.Unavailable, name) || !v.SelfAsserted {
				t.Errorf("accepted %s as %+v", name, v)
			}
		}
		if _, err := json.Marshal(answer.Values); err != nil {
			t.Errorf("the values cannot be kept: %v", err)
		}
	})
}
