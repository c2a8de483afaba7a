package consent

import (
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	maxContactSize = 512
	// subscriberDigits are the end of a phone number, which no dialling prefix changes.
	subscriberDigits = 9
)

var (
	phoneNumber = regexp.MustCompile(`^\+?[0-9]{3,17}$`)
	punctuation = strings.NewReplacer(" ", "", "-", "", ".", "", "(", "", ")", "")
)

// CheckContact checks a phone number or a push token, which may be empty. It
// may have no comma or semicolon, by which a gateway could take it for a list.
func CheckContact(contact string) error {
	unfit := func(r rune) bool { return r < ' ' || r > '~' || r == ',' || r == ';' }
	if len(contact) > maxContactSize || strings.ContainsFunc(contact, unfit) {
		return stanzas.Errorf(stanzas.Invalid, "give one phone number or push token, of up to %d printable ASCII characters, with no comma or semicolon", maxContactSize)
	}
	return nil
}

// PlainContact returns a phone number without its punctuation, and a push token as it is.
func PlainContact(contact string) string {
	if number := punctuation.Replace(contact); phoneNumber.MatchString(number) {
		return number
	}
	return contact
}

// ContactKey is the same for the usual ways of writing one contact.
func ContactKey(contact string) string {
	plain := PlainContact(contact)
	if !phoneNumber.MatchString(plain) {
		return strings.TrimSpace(plain)
	}
	digits := strings.TrimPrefix(plain, "+")
	return digits[max(0, len(digits)-subscriberDigits):]
}
