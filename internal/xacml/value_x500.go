package xacml

import (
	"cmp"
	"encoding/asn1"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var (
	// x500Pair matches a type, a value in quotes or bare, and what separates them from the next.
	x500Pair   = regexp.MustCompile(`(?s)^\s*(?i:oid\.)?([[:alpha:]][[:alnum:]-]*|\d+(?:\.\d+)+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"\s*|((?:[^,;+"\\]|\\.)*))([,;+]|$)`)
	x500Escape = regexp.MustCompile(`(?s)\\([[:xdigit:]]{2}|.)`)

	x500Keywords = map[string]string{
		"2.5.4.3": "cn", "2.5.4.6": "c", "2.5.4.7": "l", "2.5.4.8": "st", "2.5.4.9": "street", "2.5.4.10": "o", "2.5.4.11": "ou",
		"0.9.2342.19200300.100.1.1": "uid", "0.9.2342.19200300.100.1.25": "dc",
	}
)

// parseX500 reads a distinguished name (RFC 2253). In the key, a comma starts
// each relative name and occurs nowhere else.
func parseX500(s string) (Value, bool) {
	var (
		key   strings.Builder
		pairs []string
	)
	for more := s != ""; more; {
		m := x500Pair.FindStringSubmatch(s)
		if m == nil {
			return Value{}, false
		}
		name, separator := strings.ToLower(m[1]), m[4]
		pairs = append(pairs, cmp.Or(x500Keywords[name], name)+"="+hex.EncodeToString([]byte(x500Text(m[2], m[3]))))
		if separator != "+" {
			slices.Sort(pairs)
			key.WriteString("," + strings.Join(pairs, "+"))
			pairs = nil
		}
		s, more = s[len(m[0]):], separator != ""
	}
	return Value{key: key.String()}, true
}

// x500Text undoes a value's escapes, and folds its case and spacing.
func x500Text(quoted, bare string) string {
	text := x500Escape.ReplaceAllStringFunc(quoted+bare, func(escape string) string {
		if octet, err := strconv.ParseUint(escape[1:], 16, 8); err == nil && len(escape) == 3 {
			return string([]byte{byte(octet)})
		}
		return escape[1:]
	})
	if encoded, ok := strings.CutPrefix(trim(bare), "#"); ok {
		der, _ := hex.DecodeString(encoded)
		var decoded string
		if rest, err := asn1.Unmarshal(der, &decoded); err == nil && len(rest) == 0 && 2*len(der) == len(encoded) {
			text = decoded
		}
	}
	if !utf8.ValidString(text) {
		return text
	}
	return strings.ToLower(strings.Join(strings.Fields(text), " "))
}

// matchX500 reports whether name ends in the relative names of base.
func matchX500(base, name Value) bool { return strings.HasSuffix(name.key, base.key) }
