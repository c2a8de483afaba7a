package stanzas

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"regexp"
	"strings"
	"time"
)

// A Value is one attribute of a person, as an authority read it.
type Value struct {
	// JSON is the value itself. Use [Value.Bool], [Value.Text] or json.Unmarshal.
	JSON json.RawMessage `json:"value"`
	// Timestamp is when the value was read from its source, or measured.
	Timestamp time.Time `json:"timestamp"`
	// Accuracy is in the value's own unit (metres for a position); 0 if unknown.
	Accuracy float64 `json:"accuracy,omitempty"`
	// SelfAsserted says that the person's own wallet gave the value, and nobody vouches for it.
	SelfAsserted bool `json:"self_asserted,omitempty"`
	// Stale says that the authority is away, and that this is the reader's own last
	// value, AgeSeconds after its Timestamp.
	Stale      bool  `json:"stale,omitempty"`
	AgeSeconds int64 `json:"age_seconds,omitempty"`
}

// Bool reports whether the value is the boolean true. A missing value is not.
func (v Value) Bool() bool { return string(v.JSON) == "true" }

// Text returns a string value as it is, and any other value as JSON.
func (v Value) Text() string {
	var text string
	if json.Unmarshal(v.JSON, &text) == nil {
		return text
	}
	return string(v.JSON)
}

// Type returns the value's JSON type: boolean, number, string, array or object.
func (v Value) Type() string {
	if len(v.JSON) == 0 {
		return ""
	}
	switch v.JSON[0] {
	case 't', 'f':
		return "boolean"
	case '"':
		return "string"
	case '[':
		return "array"
	case '{':
		return "object"
	}
	return "number"
}

// Digest identifies the value, whatever its timestamp. A reader sends it to be
// spared a value that it already has.
func (v Value) Digest() string {
	sum := sha256.Sum256(v.JSON)
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// XML 1.0 cannot hold U+FFFE and U+FFFF, the only such characters that JSON
// does not escape by itself.
var nonCharacters = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`)

// NewValue returns v, which must be encodable as JSON, as a value read at the
// given time.
func NewValue(v any, at time.Time) (Value, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	// The encoder's own error could quote the value.
	if encoder.Encode(v) != nil {
		return Value{}, Errorf(Invalid, "a value of type %T cannot be written as JSON", v)
	}
	text := nonCharacters.Replace(strings.ToValidUTF8(strings.TrimSpace(encoded.String()), "\ufffd"))
	if text == "null" {
		return Value{}, Errorf(Invalid, "null is not a value; leave the attribute out")
	}
	return Value{JSON: json.RawMessage(text), Timestamp: at.UTC().Truncate(time.Millisecond)}, nil
}

var attributeName = regexp.MustCompile(`^[a-z][a-z0-9_]*(\.[a-z0-9][a-z0-9_]*)*$`)

// CheckName returns an error unless name is a well-formed attribute name, such
// as "birthdate" or "edu.student".
func CheckName(name string) error {
	if len(name) > MaxNameLength {
		return Errorf(TooLarge, "an attribute's name may have %d characters at most", MaxNameLength)
	}
	if !attributeName.MatchString(name) {
		return Errorf(Invalid, "%q is not an attribute's name; use lower-case letters, digits and _, with dots between groups, as in edu.student", name)
	}
	return nil
}
