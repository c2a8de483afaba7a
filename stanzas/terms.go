package stanzas

import (
	"slices"
	"strings"
	"unicode/utf8"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ofelia-federation/ofelia/internal/sets"
	"github.com/ofelia-federation/ofelia/internal/strictjson"
)

// Terms say what a relying party may do with a value, in the vocabulary of
// P3P 1.0 (sections 3.3.4 to 3.3.6). They are signed by both sides, and repeated
// in every answer.
type Terms struct {
	// Purposes are one or more of: current, admin, develop, tailoring,
	// pseudo-analysis, pseudo-decision, individual-analysis, individual-decision,
	// contact, historical, telemarketing, other-purpose.
	Purposes []string `json:"purposes" toml:"purposes"`
	// Reason explains the purposes to the person, in the relying party's words.
	Reason string `json:"reason,omitempty" toml:"reason,omitempty"`
	// Retention is one of: no-retention, stated-purpose, legal-requirement,
	// business-practices, indefinitely.
	Retention string `json:"retention" toml:"retention"`
	// RetentionSeconds is the longest that a value is kept, if that is known.
	RetentionSeconds int64 `json:"retention_seconds,omitempty" toml:"retention_seconds,omitempty"`
	// Recipients are one or more of: ours, delivery, same, other-recipient,
	// unrelated, public.
	Recipients []string `json:"recipients" toml:"recipients"`
}

var (
	purposes = []string{
		"current", "admin", "develop", "tailoring", "pseudo-analysis", "pseudo-decision",
		"individual-analysis", "individual-decision", "contact", "historical", "telemarketing", "other-purpose",
	}
	retentions = []string{"no-retention", "stated-purpose", "legal-requirement", "business-practices", "indefinitely"}
	recipients = []string{"ours", "delivery", "same", "other-recipient", "unrelated", "public"}
)

// Purposes returns the purposes that [Terms] may name.
func Purposes() []string { return slices.Clone(purposes) }

// Retentions returns the kinds of retention, shortest first.
func Retentions() []string { return slices.Clone(retentions) }

// Recipients returns the recipients that [Terms] may name.
func Recipients() []string { return slices.Clone(recipients) }

// Within reports whether t allows nothing that other does not: no further
// purpose or recipient, and no longer retention. Reasons are not compared.
func (t Terms) Within(other Terms) bool {
	soonEnough := other.RetentionSeconds == 0 || t.Retention == "no-retention" ||
		t.RetentionSeconds > 0 && t.RetentionSeconds <= other.RetentionSeconds
	return sets.Subset(t.Purposes, other.Purposes) && sets.Subset(t.Recipients, other.Recipients) &&
		slices.Index(retentions, t.Retention) <= slices.Index(retentions, other.Retention) && soonEnough
}

// OrDefault fills what t leaves empty with the narrowest usual terms: for the
// current activity, kept as long as that needs, and passed to nobody.
func (t Terms) OrDefault() Terms {
	if len(t.Purposes) == 0 {
		t.Purposes = []string{"current"}
	}
	if t.Retention == "" {
		t.Retention = "stated-purpose"
	}
	if len(t.Recipients) == 0 {
		t.Recipients = []string{"ours"}
	}
	return t
}

// Equal reports whether t and other say the same, word for word.
func (t Terms) Equal(other Terms) bool {
	return slices.Equal(t.Purposes, other.Purposes) && t.Reason == other.Reason &&
		t.Retention == other.Retention && t.RetentionSeconds == other.RetentionSeconds &&
		slices.Equal(t.Recipients, other.Recipients)
}

// Validate returns an error unless the terms are complete and in the vocabulary.
func (t Terms) Validate() error {
	if err := checkWords("purpose", t.Purposes, purposes); err != nil {
		return err
	}
	if err := checkWords("retention", []string{t.Retention}, retentions); err != nil {
		return err
	}
	if err := checkWords("recipient", t.Recipients, recipients); err != nil {
		return err
	}
	if utf8.RuneCountInString(t.Reason) > MaxTextLength {
		return Errorf(TooLarge, "the reason may have %d characters at most", MaxTextLength)
	}
	timeless := t.Retention == "no-retention" || t.Retention == "indefinitely"
	if t.RetentionSeconds < 0 || t.RetentionSeconds > 0 && timeless {
		return Errorf(Invalid, "the retention %s cannot have a duration of %d seconds", t.Retention, t.RetentionSeconds)
	}
	return nil
}

func checkWords(what string, words, vocabulary []string) error {
	if len(words) == 0 || len(words) > len(vocabulary) {
		return Errorf(Invalid, "name each %s once, from: %s", what, strings.Join(vocabulary, ", "))
	}
	for _, word := range words {
		if !slices.Contains(vocabulary, word) {
			return Errorf(Unsupported, "unknown %s %.40q; use one of: %s", what, word, strings.Join(vocabulary, ", "))
		}
	}
	return nil
}

// UnmarshalJSON refuses a term that this version does not know, because
// ignoring it could allow more than was agreed.
func (t *Terms) UnmarshalJSON(data []byte) error {
	type plain Terms
	return decodeStrictly("term", data, (*plain)(t))
}

// A Permission is one attribute of a grant, with the terms agreed for it.
type Permission struct {
	Name  string `json:"name"`
	Terms Terms  `json:"terms"`
}

// Equal reports whether p and other are the same attribute on the same terms.
func (p Permission) Equal(other Permission) bool {
	return p.Name == other.Name && p.Terms.Equal(other.Terms)
}

// UnmarshalJSON refuses a qualifier, such as a precision, that this version
// does not know, because ignoring it could disclose more than was meant.
func (p *Permission) UnmarshalJSON(data []byte) error {
	if known, ok := decodedPermissions.Get(string(data)); ok {
		*p = known.clone()
		return nil
	}
	type plain Permission
	*p = Permission{}
	err := decodeStrictly("qualifier of an attribute", data, (*plain)(p))
	if err == nil && len(data) <= maxRemembered {
		decodedPermissions.Add(string(data), p.clone())
	}
	return err
}

// A relying party's grants repeat a few permissions, which one read decodes three times.
var decodedPermissions, _ = lru.New[string, Permission](256)

const maxRemembered = 1 << 10

func (p Permission) clone() Permission {
	p.Terms.Purposes, p.Terms.Recipients = slices.Clone(p.Terms.Purposes), slices.Clone(p.Terms.Recipients)
	return p
}

func decodeStrictly(what string, data []byte, into any) error {
	return strictjson.Decode(data, into, &Error{Code: Unsupported, Detail: "the message has a " + what + " that this version does not know; upgrade OFELIA"})
}
