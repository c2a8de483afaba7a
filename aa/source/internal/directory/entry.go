package directory

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/unicode/norm"
)

// An Entry is the wanted part of a directory entry.
type Entry struct {
	DN     string
	Fields []Field
}

// A Field is one value of an entry.
type Field struct {
	Description
	Value string
	Line  int   // in a file, or zero
	Err   error // why Value is not to be had
}

// fault says where err arose, without quoting the value.
func (f Field) fault(err error) error {
	if f.Line > 0 {
		return fmt.Errorf("line %d: %s: %w", f.Line, f.Type, err)
	}
	return fmt.Errorf("%s: %w", f.Type, err)
}

// text returns the value trimmed and with its accents composed, if it is fit to offer.
func (f Field) text() (string, error) {
	switch {
	case f.Err != nil:
		return "", f.fault(f.Err)
	case strings.ContainsRune(f.Value, utf8.RuneError):
		return "", f.fault(errors.New("the value is not UTF-8 text: convert it, or map an attribute that holds text"))
	case strings.ContainsFunc(f.Value, func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r) }):
		return "", f.fault(errors.New("the value has a control character in it: enter it again"))
	case strings.ContainsAny(f.Value, "{:") && secretValue.MatchString(f.Value):
		return "", f.fault(errors.New("the value seems to have a password in it: remove that, or the space before the next line"))
	}
	return norm.NFC.String(strings.TrimSpace(f.Value)), nil
}

// preferNaming moves to the front the field that the entry is named by, and
// reports whether there is one. It is the only distinction that LDAP makes
// among several values.
func (e *Entry) preferNaming(fields []Field) bool {
	dn, err := ldap.ParseDN(e.DN)
	if err != nil || len(dn.RDNs) == 0 {
		return false
	}
	at := slices.IndexFunc(fields, func(f Field) bool {
		return slices.ContainsFunc(dn.RDNs[0].Attributes, func(naming *ldap.AttributeTypeAndValue) bool {
			return canonical(naming.Type) == f.Type && Fold(naming.Value) == Fold(f.Value)
		})
	})
	if at < 0 {
		return false
	}
	fields[0], fields[at] = fields[at], fields[0]
	return true
}
