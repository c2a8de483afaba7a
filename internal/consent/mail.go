package consent

import (
	"time"

	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// PostRequest leaves a sealed [Request] at a broker. It is signed by the
// relying party.
type PostRequest struct {
	CallHeader
	Slot   string `json:"slot"`
	Sealed string `json:"sealed"`
	// Until is when the request expires, in Unix seconds.
	Until int64 `json:"until"`
	// Mailbox is set for a returning person, who has no link to scan.
	Mailbox string `json:"mailbox,omitempty"`
	// Pairing lets several wallets answer, since the relying party will believe
	// only the one whose code is typed.
	Pairing bool `json:"pairing,omitempty"`
	// Person is the address under which the signing persona asks another person.
	Person string `json:"person,omitempty"`
}

func (*PostRequest) kind() string { return "post-request" }

// State implements [Call].
func (*PostRequest) State() stanzas.State { return stanzas.StateRequest }

func (p *PostRequest) validate() error { return checkLetter(p.Slot, p.Sealed) }

// FetchRequest fetches the request behind a link. Knowing the slot is enough,
// so it is signed by any key. Its result is [Fetched].
type FetchRequest struct {
	CallHeader
	Slot string `json:"slot"`
}

func (*FetchRequest) kind() string { return "fetch-request" }

// State implements [Call].
func (*FetchRequest) State() stanzas.State { return stanzas.StateFetch }

func (f *FetchRequest) validate() error { return checkIDs(f.Slot) }

// Fetched is the result of [FetchRequest].
type Fetched struct {
	Sealed string `json:"sealed"`
}

// A Route tells a broker where a relying party's reads of one handle go. It is
// signed by the persona key.
type Route struct {
	CallHeader
	Salt      string `json:"salt"`
	Party     string `json:"party"`
	Authority string `json:"authority"`
	// Year is the one in which the grant ends, in UTC. It is all that the broker
	// needs in order to forget the route.
	Year int `json:"year,omitempty"`
}

// EndsBy returns a time by which the route's grant will have ended.
func (r *Route) EndsBy(now time.Time) time.Time {
	if r.Year < 1 || r.Year > 9999 {
		return now.Add(MaxLifetime)
	}
	return time.Date(r.Year+1, time.January, 1, 0, 0, 0, 0, time.UTC)
}

func (*Route) kind() string { return "route" }

// State implements [Call].
func (*Route) State() stanzas.State { return stanzas.StateRoute }

func (r *Route) validate() error { return checkIDs(r.Salt) }

// The kinds of [Letter].
const (
	LetterRequest  = "request"
	LetterToken    = "token"
	LetterNotice   = "notice"
	LetterCounter  = "counter"
	LetterReply    = "reply" // to a counter-offer
	LetterRotation = "rotation"
)

// Deliver leaves a token, a final notice or a counter-offer for the relying party
// whose request is in Slot. It is signed by the persona key.
type Deliver struct {
	CallHeader
	Kind   string `json:"kind"`
	Slot   string `json:"slot"`
	Sealed string `json:"sealed"`
	// Mailbox, with a token, opens a mailbox for that relying party. A rotation
	// goes to the relying party of a mailbox, and its Slot is a [RotationSlot].
	Mailbox  string    `json:"mailbox,omitempty"`
	Deposits []Deposit `json:"deposits,omitempty"`
}

func (*Deliver) kind() string { return "deliver" }

// State implements [Call].
func (*Deliver) State() stanzas.State { return stanzas.StateTokens }

func (d *Deliver) validate() error {
	if !slices.Contains([]string{LetterToken, LetterNotice, LetterCounter, LetterRotation}, d.Kind) {
		return stanzas.Errorf(stanzas.Unsupported, "a wallet can deliver a token, a notice, a counter-offer or a rotation")
	}
	if d.Kind == LetterRotation && len(d.Sealed) > stanzas.MaxDepositSize {
		return stanzas.Errorf(stanzas.TooLarge, "a rotation may take %d KiB at most", stanzas.MaxDepositSize>>10)
	}
	if err := checkDeposits(d.Deposits); err != nil {
		return err
	}
	if d.Mailbox != "" {
		if err := checkIDs(d.Mailbox); err != nil {
			return err
		}
	}
	return checkLetter(d.Slot, d.Sealed)
}

// IsCompact reports whether text has only the characters of compact JOSE.
// Anything else could grow when written as JSON, and overfill a reply.
func IsCompact(text string) bool {
	return text != "" && strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.") == ""
}

func checkLetter(slot, sealed string) error {
	if len(sealed) > stanzas.MaxLetterSize {
		return stanzas.Errorf(stanzas.TooLarge, "a broker keeps nothing over %d KiB", stanzas.MaxLetterSize>>10)
	}
	if !IsCompact(sealed) {
		return stanzas.Errorf(stanzas.Invalid, "a broker keeps only what is sealed, in compact JOSE form")
	}
	return checkIDs(slot)
}

// Collect deletes the letters in Done, and fetches the oldest that are left for
// its signer: a persona key, or a relying party. Its result is [Mail].
type Collect struct {
	CallHeader
	Done []string `json:"done,omitempty"`
	// Skip passes over the oldest letters, which the caller cannot take yet.
	Skip int `json:"skip,omitempty"`
}

func (*Collect) kind() string { return "collect" }

// State implements [Call].
func (*Collect) State() stanzas.State { return stanzas.StateMail }

func (c *Collect) validate() error {
	if len(c.Done) > stanzas.MaxItems {
		return stanzas.Errorf(stanzas.TooLarge, "at most %d letters can be deleted at once", stanzas.MaxItems)
	}
	return checkIDs(c.Done...)
}

// Mail is the result of [Collect].
type Mail struct {
	Letters []Letter `json:"letters"`
}

// A Letter is something sealed that waits at a broker.
type Letter struct {
	ID     string `json:"id"`
	Kind   string `json:"kind"`
	Slot   string `json:"slot"`
	Sealed string `json:"sealed"`
	// Respondent is the same in all that one persona sends about one request,
	// and means nothing beyond it.
	Respondent string `json:"respondent,omitempty"`
	// Mailbox says, for a request, which relationship it came through.
	Mailbox string `json:"mailbox,omitempty"`
}
