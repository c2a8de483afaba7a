package peer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/metrics"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const fuzzedAddress = "broker.example"

var (
	fuzzedTime = time.Date(2031, 5, 1, 9, 0, 0, 0, time.UTC)
	callerKey  = seal.DeriveKey(seal.Secret{1}, "caller")
	serviceKey = seal.DeriveKey(seal.Secret{1}, "service")
)

// The layers of a call, from the outside. A fuzzed input takes the place of one.
const (
	sealedLayer = iota
	signedLayer
	payloadLayer
	layers
)

// wrapCall adds the layers that are outside content's, as anyone could.
func wrapCall(t testing.TB, content []byte, layer, upTo uint8) []byte {
	text, err := string(content), error(nil)
	if layer >= payloadLayer && upTo < payloadLayer {
		text, err = callerKey.Signer().Sign("ofelia-collect+jwt", content)
	}
	if err == nil && layer >= signedLayer && upTo < signedLayer {
		text, err = serviceKey.Public().Seal("ofelia-call", []byte(text))
	}
	if err != nil {
		t.Fatal(err)
	}
	return []byte(text)
}

func FuzzCall(f *testing.F) {
	genuine := consent.Collect{Done: []string{seal.Hash("letter")}, Skip: 1}
	genuine.CallHeader = consent.CallHeader{Claims: consent.NewClaims(fuzzedAddress, fuzzedTime), ReplyKey: seal.Secret{2}}
	payload, err := consent.Encode(genuine)
	if err != nil {
		f.Fatal(err)
	}
	s := &Server{Address: fuzzedAddress, Key: serviceKey, Now: func() time.Time { return fuzzedTime }, Log: slog.New(slog.DiscardHandler), Traffic: metrics.New().Requests}
	var handled *consent.Collect
	var caller Caller
	HandleCall(s, func(_ context.Context, from Caller, call *consent.Collect) (consent.Done, error) {
		handled, caller = call, from
		return consent.Done{}, nil
	})
	serve := func(t testing.TB, content []byte, layer uint8) stanzas.Item {
		handled = nil
		request := stanzas.NewRequest(genuine.State(), stanzas.Item{Body: string(wrapCall(t, content, layer, sealedLayer))})
		return s.Serve(t.Context(), inProcess, request).Data.Items[0]
	}
	for layer := range uint8(layers) {
		seed := wrapCall(f, payload, payloadLayer, layer)
		if reply := serve(f, seed, layer); handled == nil {
			f.Fatalf("the seed of layer %d is refused: %v", layer, reply.Err())
		}
		f.Add(seed, layer)
	}
	f.Fuzz(func(t *testing.T, content []byte, layer uint8) {
		reply := serve(t, content, layer%layers)
		// A panic would be answered as "unavailable".
		if err := reply.Err(); err != nil && (handled != nil || !errors.Is(err, stanzas.Invalid) && !errors.Is(err, stanzas.Unsupported) && !errors.Is(err, stanzas.TooLarge)) {
			t.Fatalf("refused in the clear with %v", err)
		}
		if handled == nil {
			return
		}
		if caller.Key != callerKey.Public() || handled.Audience != fuzzedAddress || handled.Time().Sub(fuzzedTime).Abs() > stanzas.MaxClockSkew {
			t.Errorf("acted on %+v", handled)
		}
		if refusal, err := consent.OpenReply(handled, reply.Body, nil); refusal != nil || err != nil {
			t.Errorf("the reply to a call that succeeded: %v, %v", refusal, err)
		}
	})
}

// A ventriloquist is a service that says anything in reply to a call.
type ventriloquist struct {
	reply  []byte
	sealed bool
}

func (v ventriloquist) Call(_ context.Context, to string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	if !v.sealed {
		code, _, _ := strings.Cut(string(v.reply), " ")
		if err := stanzas.Received(stanzas.Code(code), string(v.reply)); err.Code == stanzas.Code(code) {
			return request.Answer(stanzas.FailedItem(err)), nil
		}
		return request.Answer(stanzas.Item{Body: string(v.reply)}), nil
	}
	var call consent.Collect
	if _, _, err := consent.OpenCall(request.Data.Items[0].Body, &call, to, serviceKey, fuzzedTime); err != nil {
		return nil, err
	}
	body, err := call.ReplyKey.Seal("ofelia-reply", v.reply)
	return request.Answer(stanzas.Item{Body: body}), err
}

func FuzzReply(f *testing.F) {
	call := func(t testing.TB, v ventriloquist, result any) error {
		return callWithKey(t.Context(), v, fuzzedAddress, serviceKey.Public(), callerKey.Signer(), new(consent.Collect), result, fuzzedTime)
	}
	mail, err := consent.Encode(consent.Mail{Letters: []consent.Letter{{ID: seal.Hash("letter"), Kind: consent.LetterToken, Sealed: "a.b.c"}}})
	if err != nil {
		f.Fatal(err)
	}
	genuine := fmt.Appendf(nil, `{"result":%s}`, mail)
	if err := call(f, ventriloquist{genuine, true}, new(consent.Mail)); err != nil {
		f.Fatalf("the seed is refused: %v", err)
	}
	f.Add(genuine, true)
	f.Add([]byte(`{"error":{"code":"revoked","detail":"a\u001b[2Jb"}}`), true)
	f.Add([]byte(`{"result":null,"error":{"code":"later"}}`), true)
	f.Add([]byte("revoked by nobody"), false)
	f.Add([]byte("e30..aXY.dGV4dA.dGFn"), false)
	f.Fuzz(func(t *testing.T, reply []byte, sealed bool) {
		err := call(t, ventriloquist{reply, sealed}, new(consent.Mail))
		if !sealed && (err == nil || Refused(err) || errors.Is(err, stanzas.Revoked)) {
			t.Errorf("a reply in the clear passed for the service's word: %v", err)
		}
		if err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl) {
			t.Errorf("%q is not fit for a terminal", err)
		}
	})
}
