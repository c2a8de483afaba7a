package consent

import (
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/strictjson"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Request is a relying party's question to a person, signed with its member
// certificate. Its audience gives its slot at each broker, where the token will
// go: see [Request.SlotAt].
type Request struct {
	Claims
	// Brokers are those that it may be answered through.
	Brokers    []string `json:"brokers"`
	Attributes []Wanted `json:"attributes"`
	// Lifetime is how long the grant should last, in seconds.
	Lifetime int64 `json:"lifetime"`
	// Share is a signed [Share].
	Share string `json:"share"`
	// Pairing says that the link is shown in a browser, where the person will
	// have to type the token's pairing code.
	Pairing bool `json:"pairing,omitempty"`
	// SelfAsserted are attributes for which the person's own word will do.
	SelfAsserted []string `json:"self_asserted,omitempty"`
	// Stale is the StaleSeconds that the relying party would like in the conditions.
	Stale int64 `json:"stale_seconds,omitempty"`
	// Registered says that it comes with no link and no mailbox, on the strength of
	// a sign-in. It is sealed to the wallet key or, with Pairing, not at all.
	Registered bool `json:"registered,omitempty"`
	// To is the ID of the wallet key that it is sealed to. Anyone can seal, so
	// without this its reader could pass it on to another wallet.
	To string `json:"to,omitempty"`
	// Person says that a wallet is asking, under a key for this relationship. It
	// names no attributes: it is answered with a role.
	Person bool `json:"person,omitempty"`
	// Check is a person's [RelationshipCheck].
	Check string `json:"check,omitempty"`
	// Negotiable invites a [Counter].
	Negotiable bool `json:"negotiable,omitempty"`
	// Round is that of the counter-offer that this replies to. Its attributes
	// stand in the same order as the first request's. For each offer that it has
	// turned down, Substitutes says which attributes would do.
	Round       int                 `json:"round,omitempty"`
	Substitutes map[string][]string `json:"substitutes,omitempty"`
}

// Wanted is one attribute of a request.
type Wanted struct {
	Name     string        `json:"name"`
	Optional bool          `json:"optional,omitempty"`
	Terms    stanzas.Terms `json:"terms"`
}

// UnmarshalJSON refuses a qualifier that this version does not know, because
// ignoring it could grant more than was asked.
func (w *Wanted) UnmarshalJSON(data []byte) error {
	type plain Wanted
	return strictjson.Decode(data, (*plain)(w), stanzas.Errorf(stanzas.Unsupported, "the request qualifies an attribute in a way that this wallet does not know; upgrade it"))
}

// MaxLifetime is the longest that a request may ask a grant to last.
const MaxLifetime = 10 * 366 * 24 * time.Hour

func (*Request) kind() string { return "request" }

func (r *Request) validate() error {
	if r.Expires == 0 {
		return stanzas.Errorf(stanzas.Invalid, "a request must expire")
	}
	if len(r.Brokers) > stanzas.MaxBrokers {
		return stanzas.Errorf(stanzas.TooLarge, "a request may name %d brokers at most", stanzas.MaxBrokers)
	}
	if r.Lifetime < 1 || r.Lifetime > int64(MaxLifetime.Seconds()) {
		return stanzas.Errorf(stanzas.Invalid, "a grant's lifetime must be between one second and ten years")
	}
	if r.Stale < 0 || r.Stale > r.Lifetime {
		return stanzas.Errorf(stanzas.Invalid, "a stale value cannot be used for longer than its grant lasts")
	}
	if r.Person {
		if len(r.Attributes) > 0 || r.Pairing || r.Negotiable || r.Stale != 0 {
			return stanzas.Errorf(stanzas.Invalid, "a person's request leaves all to the one who is asked")
		}
		return nil
	}
	names := make([]string, len(r.Attributes))
	for i, wanted := range r.Attributes {
		if err := wanted.Terms.Validate(); err != nil {
			return err
		}
		names[i] = wanted.Name
	}
	if err := CheckNames(names); err != nil {
		return err
	}
	for _, substitutes := range r.Substitutes {
		if err := CheckNames(substitutes); err != nil {
			return err
		}
	}
	if encoded, err := Encode(r.Attributes); err != nil || len(encoded) > stanzas.MaxRequestSize {
		return stanzas.Errorf(stanzas.TooLarge, "the attributes and their terms take over %d KiB; shorten the reasons, or ask for less at once", stanzas.MaxRequestSize>>10)
	}
	return nil
}

// TakesOwnWord reports whether an attribute may be self-asserted. What a phone
// measures always may, since nobody else could vouch for it.
func (r *Request) TakesOwnWord(name string) bool {
	return r.Person || IsMeasured(name) || slices.Contains(r.SelfAsserted, name)
}

// IsMeasured reports whether an attribute comes from a phone's sensors.
func IsMeasured(name string) bool { return trust.Matches([]string{"gps", "gps.*", "heart_rate"}, name) }

// Validate returns the error for which a wallet would refuse the request's content.
func (r *Request) Validate() error { return r.validate() }

// A Share is a relying party's fresh public key for one request, signed apart
// from the request so that an authority can see it without seeing the rest.
type Share struct {
	Claims
	Key seal.PublicKey `json:"key"`
}

func (*Share) kind() string { return "share" }

func (s *Share) validate() error {
	if s.Key.IsZero() || s.Expires == 0 {
		return stanzas.Errorf(stanzas.Invalid, "a share must have a key and an expiry")
	}
	return nil
}

// RequestID returns the name that people and programs use for a request. A
// broker gives a slot out once, so no relying party can repeat an ID to see
// whether two personas share a wallet.
func RequestID(party, slot string, share seal.PublicKey) string {
	return seal.Hash("request", party, slot, share.ID())
}

// Slot returns the audience of the request behind a link, which is where it waits
// if it has one broker.
func Slot(linkKey seal.Secret) string { return linkKey.Tag("slot") }

// OwnSlot returns where a request for several brokers waits at one of them. No
// broker learns the audience, so none can take or use up the slot at another.
func OwnSlot(audience, broker string) string { return seal.Hash("own slot", audience, broker) }

// SlotAt returns where the request waits at one of its brokers.
func (r *Request) SlotAt(broker string) string {
	if len(r.Brokers) > 1 {
		return OwnSlot(r.Audience, broker)
	}
	return r.Audience
}

// RequestKey returns the key that the request behind a link is sealed under.
func RequestKey(linkKey seal.Secret) seal.Secret { return linkKey.Derive("request") }

// The JWE types of what waits at a broker.
const (
	SealedRequest = "ofelia-request"
	SealedToken   = "ofelia-token"
)

// A Token is a wallet's answer to a request, signed by the pairwise key and
// sealed to the request's share. Its audience is the relying party.
type Token struct {
	Claims
	// Request is the ID in the request's claims, which only its readers know.
	Request string `json:"request"`
	// Revision rises as authorities acknowledge. The highest counts.
	Revision int `json:"revision"`
	// Complete says that no later revision will come. A complete token with no
	// acknowledgement is a denial, and has none of the fields below.
	Complete bool `json:"complete"`
	// Acknowledgements are signed [Acknowledgement] messages.
	Acknowledgements []string `json:"acknowledgements,omitempty"`
	Commitment       string   `json:"commitment,omitempty"`
	Broker           string   `json:"broker,omitempty"`
	// Rotation is the signed [Rotation] to the signer, if that is not her first key.
	Rotation string `json:"rotation,omitempty"`
	// Role answers a person's request. Such a token is never the last: its giver
	// may change the role, and each revision takes the place of the one before.
	Role string `json:"role,omitempty"`
	// Later requests go to Mailbox at the broker, sealed to Inbox.
	Mailbox     string         `json:"mailbox,omitempty"`
	Inbox       seal.PublicKey `json:"inbox,omitzero"`
	PairingCode string         `json:"pairing_code,omitempty"`
	// Rule is all that a denial may have: the regulation that forbids the request.
	Rule string `json:"rule,omitempty"`
}

func (*Token) kind() string { return "token" }

// Denies reports whether the token is a denial.
func (t *Token) Denies() bool { return t.Complete && len(t.Acknowledgements) == 0 }

func (t *Token) validate() error {
	if t.Revision < 1 || len(t.Acknowledgements) > stanzas.MaxAttributes || t.Inbox.IsZero() && !t.Denies() {
		return stanzas.Errorf(stanzas.Invalid, "the token is malformed")
	}
	if t.Denies() {
		return nil
	}
	return checkIDs(t.Commitment, t.Mailbox)
}

// Subject returns a person's identifier at one relying party, from her first
// pairwise key there and its commitment.
func Subject(pairwise seal.PublicKey, commitment string) string {
	return seal.Hash("subject", pairwise.ID(), commitment)
}
