package seal

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const maxHeaderSize = 16 << 10

// pinnedHeader returns the protected header of a compact JOSE message, which
// must have the pinned parameters, may have the optional ones, and has no other.
// That keeps algorithm choice, compression, key URLs and the JSON serialisation
// away from the library.
func pinnedHeader(compact string, parts int, pinned map[string]string, optional ...string) (map[string]json.RawMessage, error) {
	encoded := HeaderOf(compact)
	if strings.Count(compact, ".") != parts-1 || len(encoded) > maxHeaderSize {
		return nil, stanzas.Errorf(stanzas.Invalid, "the message is not in compact JOSE form")
	}
	var header map[string]json.RawMessage
	if raw, err := b64.DecodeString(encoded); err != nil || json.Unmarshal(raw, &header) != nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "the message's JOSE header is malformed")
	}
	for name, want := range pinned {
		var got string
		if json.Unmarshal(header[name], &got) != nil || got != want {
			return nil, stanzas.Errorf(stanzas.Invalid, "the message's %s must be %s", name, want)
		}
	}
	for name := range header {
		if _, ok := pinned[name]; !ok && !slices.Contains(optional, name) {
			return nil, stanzas.Errorf(stanzas.Unsupported, "the message's JOSE header has a parameter that this version does not accept")
		}
	}
	return header, nil
}

// HeaderOf returns the first part of a compact JOSE message, as it was encoded.
func HeaderOf(compact string) string {
	header, _, _ := strings.Cut(compact, ".")
	return header
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // any string can be
	return string(encoded)
}

// appendDecoded reads one part of a compact message. Unlike the decoder, it
// allows no line break, so that a part has only one spelling.
func appendDecoded(to []byte, part string) (_ []byte, ok bool) {
	decoded, err := b64.AppendDecode(to, []byte(part))
	return decoded, err == nil && b64.EncodedLen(len(decoded)-len(to)) == len(part)
}
