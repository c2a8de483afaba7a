package consent_test

import (
	"crypto/x509"
	"encoding/base64"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type derivedVector struct {
	Function string       `json:"function"`
	Fault    string       `json:"fault,omitempty"`
	Error    stanzas.Code `json:"error,omitempty"`
	In       []string     `json:"in"`
	Out      string       `json:"out,omitempty"`
}

var b64 = base64.RawURLEncoding

func textOf(s seal.Secret) string { return string(must(s.MarshalText())) }

func secretOf(text string) seal.Secret { return seal.Secret(must(b64.DecodeString(text))) }

func scalarOf(name string) string { return string(must(key(name).MarshalText())) }

func keyOf(scalar string) (k seal.PrivateKey) {
	if err := k.UnmarshalText([]byte(scalar)); err != nil {
		panic(err)
	}
	return k
}

func (v derivedVector) derive() (string, error) {
	in := v.In
	public := func(i int) seal.PublicKey { return keyOf(in[i]).Public() }
	locator := func() episode.Locator { return episode.Locator{Secret: secretOf(in[0])} }
	switch v.Function {
	case "H":
		return seal.Hash(in[0], in[1:]...), nil
	case "D":
		return textOf(secretOf(in[0]).Derive(in[1])), nil
	case "T":
		return secretOf(in[0]).Tag(in[1]), nil
	case "identifier":
		if !seal.IsID(in[0]) {
			return "", stanzas.Invalid
		}
		return in[0], nil
	case "id":
		return public(0).ID(), nil
	case "fingerprint":
		return trust.Fingerprint(must(x509.ParseCertificate(must(base64.StdEncoding.DecodeString(in[0]))))), nil
	case "commitment":
		return consent.Commitment(public(0), public(1).ID()), nil
	case "subject":
		return consent.Subject(public(0), in[1]), nil
	case "slot":
		return consent.Slot(secretOf(in[0])), nil
	case "own slot":
		return consent.OwnSlot(in[0], in[1]), nil
	case "request key":
		return textOf(consent.RequestKey(secretOf(in[0]))), nil
	case "request ID":
		return consent.RequestID(in[0], in[1], public(2)), nil
	case "handle":
		return consent.Handle(in[0], in[1], in[2]), nil
	case "relay name":
		return consent.RelayRef(in[0]), nil
	case "grant label":
		return consent.GrantLabel(in[0]), nil
	case "channel key":
		channel, err := consent.ChannelKey(keyOf(in[0]), public(1), in[2])
		return textOf(channel), err
	case "header ID":
		return consent.HeaderID(in[0]), nil
	case "query ID":
		return consent.QueryID(in[0]), nil
	case "digest":
		return stanzas.Value{JSON: []byte(in[0])}.Digest(), nil
	case "padded length":
		ciphertext := strings.Split(must(linkSecret.Seal("ofelia-query", make([]byte, must(strconv.Atoi(in[0]))))), ".")[3]
		return strconv.Itoa(b64.DecodedLen(len(ciphertext))), nil
	case "relationship check":
		return consent.RelationshipCheck(in[0], in[1]), nil
	case "visit ID":
		return consent.VisitID(secretOf(in[0]), in[1]), nil
	case "rotation key":
		return textOf(consent.RotationKey(in[0])), nil
	case "rotation slot":
		return consent.RotationSlot(in[0]), nil
	case "identity card statement":
		return string(consent.CardStatement{Key: public(0), Authority: in[1], Invitation: secretOf(in[2])}.Bytes()), nil
	case "card code":
		return episode.CardCode(public(0)), nil
	case "card locator":
		l, err := episode.CardLocator(in[0])
		return textOf(l.Secret), err
	case "patient locator":
		l, err := episode.PatientLocator(secretOf(in[0]), in[1])
		return textOf(l.Secret), err
	case "tag":
		return locator().Tag(), nil
	case "event key":
		return textOf(locator().Key()), nil
	case "episode":
		return consent.EpisodeRef(in[0]), episode.CheckID(in[0], in[1])
	}
	return "", stanzas.Unsupported
}

func checkDerived(t *testing.T) {
	for _, v := range load[derivedVector](t, "derived.json") {
		out, err := v.derive()
		if err != nil && stanzas.Public(err).Code != v.Error || err == nil && (v.Error != "" || out != v.Out) {
			t.Errorf("%s%q: got %q and %v, want %q", v.Function, v.In, out, err, v.Out+string(v.Error))
		}
	}
}

func derivedVectors(root []byte) (vectors []derivedVector) {
	good := func(function string, in ...string) {
		v := derivedVector{Function: function, In: in}
		v.Out = must(v.derive())
		vectors = append(vectors, v)
	}
	bad := func(function, fault string, in ...string) {
		vectors = append(vectors, derivedVector{Function: function, Fault: fault, Error: stanzas.Invalid, In: in})
	}
	link, locator := textOf(linkSecret), textOf(cardLocator.Secret)
	good("H", "handle", "salt", "shop.example", "bank.example")
	good("H", "example")
	good("H", "example", "ab", "c")
	good("H", "example", "a", "bc")
	good("H", "example", "", "emergência")
	good("D", link, "example")
	good("T", link, "example")
	good("identifier", salt)
	bad("identifier", "upper case", strings.ToUpper(salt))
	bad("identifier", "too short", salt[1:])
	bad("identifier", "a character outside the alphabet", "1"+salt[1:])
	good("id", scalarOf("link"))
	good("fingerprint", base64.StdEncoding.EncodeToString(root))
	good("commitment", scalarOf("pairwise"), scalarOf("recovery"))
	good("subject", scalarOf("pairwise"), commitment)
	good("slot", link)
	good("own slot", slot, broker)
	good("request key", link)
	good("request ID", shop, slot, scalarOf("party share"))
	good("handle", salt, shop, authority)
	good("relay name", salt)
	good("grant label", handle)
	good("channel key", scalarOf("party share"), scalarOf("authority share"), handle)
	good("channel key", scalarOf("authority share"), scalarOf("party share"), handle)
	good("header ID", b64.EncodeToString([]byte(`{"alg":"ES256"}`)))
	good("query ID", opaque)
	good("digest", `"Cartography"`)
	for _, length := range []int{1, 256, 257, 16 << 10, 16<<10 + 1, 20<<10 + 1, 32<<10 + 1} {
		good("padded length", strconv.Itoa(length))
	}
	good("relationship check", public("pairwise").ID()+"@person.invalid", "MQ4Z-7KDA-W2XE")
	good("visit ID", link, authority)
	good("rotation key", subject)
	good("rotation slot", subject)
	good("identity card statement", scalarOf("link"), authority, link)
	good("card code", scalarOf("card"))
	good("card locator", cardCode)
	good("card locator", strings.ToLower(strings.ReplaceAll(cardCode, "-", " ")))
	bad("card locator", "a wrong letter", changed(cardCode, 0))
	bad("card locator", "too short", cardCode[1:])
	good("patient locator", link, "ab-123 456")
	good("tag", locator)
	good("event key", locator)
	good("episode", episodeID, tag)
	bad("episode", "another person's tag", episodeID, public("link").ID())
	return vectors
}
