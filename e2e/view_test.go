package e2e

import (
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

// A view is all that an observer can make of what it has seen: every text, taken
// apart as XML, JSON and base64 to any depth, and every seal that opens with a
// key that the observer has or finds on the way.
type view struct {
	texts map[string]bool
	// shut are the seals not opened yet, with how many keys each has withstood.
	shut map[string]int
	keys []opener
	// opened counts the seals that have opened, by type.
	opened map[string]int
}

type opener func(typ, sealed string) ([]byte, error)

func newView(keys ...opener) *view {
	return &view{texts: make(map[string]bool), shut: make(map[string]int), keys: slices.Clone(keys), opened: make(map[string]int)}
}

func (v *view) see(texts ...[]byte) *view {
	for _, text := range texts {
		v.unpack(string(text))
	}
	for v.openAny() {
	}
	return v
}

func (v *view) unpack(text string) {
	if v.texts[text] {
		return
	}
	v.texts[text] = true
	if result, payload, detached := strings.Cut(text, "\n"); detached && json.Valid([]byte(result)) {
		v.unpack(result)
		v.unpack(payload)
	}
	var document any
	if json.Unmarshal([]byte(text), &document) == nil {
		v.unpackJSON("", document)
	} else if strings.HasPrefix(text, "<") {
		v.unpackXML(text)
	}
	for _, word := range words(text) {
		parts := strings.Split(word, ".")
		if len(parts) == 5 && sealType(word) != "" {
			v.shut[word] = 0
		}
		for _, part := range parts {
			for _, encoding := range []*base64.Encoding{base64.RawURLEncoding, base64.RawStdEncoding} {
				if decoded, err := encoding.DecodeString(part); err == nil && len(part) >= 8 {
					v.unpack(string(decoded))
				}
			}
		}
	}
}

// words returns the runs of text that could be base64 or compact JOSE.
func words(text string) []string {
	return slices.DeleteFunc(strings.FieldsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '-' || r > '9') && r != '_' && r != '+'
	}), func(word string) bool { return len(word) < 8 })
}

func (v *view) unpackJSON(name string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			v.unpackJSON(name, member)
		}
	case []any:
		for _, element := range value {
			v.unpackJSON(name, element)
		}
	case string:
		v.learn(name, value)
		v.unpack(value)
	}
}

func (v *view) unpackXML(text string) {
	for decoder := xml.NewDecoder(strings.NewReader(text)); ; {
		token, err := decoder.Token()
		if err != nil {
			return
		}
		switch token := token.(type) {
		case xml.StartElement:
			for _, attribute := range token.Attr {
				v.unpack(attribute.Value)
			}
		case xml.CharData:
			v.unpack(string(token))
		}
	}
}

// learn takes any 32 bytes for a key of every kind, short of a public coordinate.
func (v *view) learn(name, text string) {
	var secret seal.Secret
	var private seal.PrivateKey
	if name == "x" || name == "y" || v.texts[text] || secret.UnmarshalText([]byte(text)) != nil {
		return
	}
	v.keys = append(v.keys, secret.Open)
	if name != "reply_key" && private.UnmarshalText([]byte(text)) == nil {
		v.keys = append(v.keys, private.Open, consent.RequestKey(secret).Open)
	}
}

func sealType(sealed string) string {
	encoded, _, _ := strings.Cut(sealed, ".")
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	var header struct{ Typ string }
	if err != nil || json.Unmarshal(decoded, &header) != nil {
		return ""
	}
	return header.Typ
}

// openAny tries the untried keys on each seal, and reports whether one opened.
func (v *view) openAny() (progress bool) {
	for sealed, tried := range maps.Clone(v.shut) {
		typ := sealType(sealed)
		v.shut[sealed] = len(v.keys)
		for _, open := range v.keys[tried:] {
			if text, err := open(typ, sealed); err == nil {
				delete(v.shut, sealed)
				v.opened[typ]++
				v.unpack(string(text))
				progress = true
				break
			}
		}
	}
	return progress
}

func (v *view) holds(needle string) bool {
	for text := range v.texts {
		if strings.Contains(text, needle) {
			return true
		}
	}
	return false
}

func (v *view) mustHold(t *testing.T, where string, needles ...string) {
	t.Helper()
	for _, needle := range needles {
		if !v.holds(needle) {
			t.Errorf("the search cannot find %q in %s", needle, where)
		}
	}
}

func (v *view) mustLack(t *testing.T, where string, needles ...string) {
	t.Helper()
	for _, needle := range needles {
		if v.holds(needle) {
			t.Errorf("%q is in %s", needle, where)
		}
	}
}

// identifiers returns all that is long enough to single a person out.
func (v *view) identifiers() map[string]bool {
	found := make(map[string]bool)
	for text := range v.texts {
		for _, word := range words(text) {
			for part := range strings.SplitSeq(word, ".") {
				if len(part) >= 16 {
					found[part] = true
				}
			}
		}
	}
	return found
}

func TestTheSearchFindsALeakHoweverItIsWrapped(t *testing.T) {
	t.Parallel()
	const leak = "Inês <Valadão>"
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	held, found, unknown := seal.NewKey(), seal.NewSecret(), seal.NewSecret()
	keyAside := must(held.Public().Seal("outer", must(json.Marshal(map[string]any{"k": found}))(t)))(t)
	for name, text := range map[string]string{
		"XML entities":    `<a b="In&#234;s &lt;Valadão&gt;"/>`,
		"JSON escapes":    `{"a":["In\u00eas \u003cValadão>"]}`,
		"nested base64":   `<item>e30.` + encode(`{"a":"`+base64.StdEncoding.EncodeToString([]byte(encode(leak)))+`"}`) + `.c2ln</item>`,
		"a key held":      must(held.Public().Seal("any", []byte(encode(leak))))(t),
		"a key picked up": must(found.Seal("inner", []byte(leak)))(t) + " " + keyAside,
	} {
		newView(held.Open).see([]byte(text)).mustHold(t, name, leak)
	}
	newView(held.Open).see([]byte(must(unknown.Seal("any", []byte(leak)))(t))).mustLack(t, "a seal under an unknown key", leak)
}
