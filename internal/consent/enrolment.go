package consent

import (
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Commitment ties a working key to the ID of its recovery key. Every wallet key
// is registered with one, so that only the recovery phrase can replace it. A
// wallet put back from a copy may use a recovery key twice, and this hides that.
func Commitment(working seal.PublicKey, recoveryID string) string {
	return seal.Hash("commitment", working.ID(), recoveryID)
}

// Enrol registers its signer: a persona key at a broker, or a link key at an
// authority. Its result is [Enrolment].
type Enrol struct {
	CallHeader
	// Secret comes from the link. A further persona has a signed [Voucher] instead.
	Secret     seal.Secret `json:"secret,omitzero"`
	Voucher    string      `json:"voucher,omitempty"`
	Commitment string      `json:"commitment"`
	// Replaces is the ID of the link key that the wallet has at this authority.
	// The authority refuses a link for another subject than that key's, so that
	// scanning a stranger's invitation cannot swap whose data the wallet vouches with.
	Replaces string `json:"replaces,omitempty"`
	// Introduction is a signed [Introduction], if the wallet has a wallet key.
	Introduction string `json:"introduction,omitempty"`
	// Card is set if the person shows an authority her identity card.
	Card *Countersignature `json:"card,omitempty"`
}

// An Introduction is signed by the wallet key, which a sign-in provider may know.
// Its audience is the ID of a key that is enrolling.
type Introduction struct {
	Claims
}

func (*Introduction) kind() string { return "introduction" }

func (*Enrol) kind() string { return "enrol" }

// State implements [Call].
func (*Enrol) State() stanzas.State { return stanzas.StateEnrol }

func (e *Enrol) validate() error { return errors.Join(checkIDs(e.Commitment), e.Card.validate()) }

// Enrolment is the result of [Enrol].
type Enrolment struct {
	// PairingCode is set while the person has yet to type it in the browser.
	// The wallet repeats its call until it is not.
	PairingCode string `json:"pairing_code,omitempty"`
	// Holdings are an authority's signed [Holdings], once the wallet is enrolled.
	Holdings string `json:"holdings,omitempty"`
}

// MaxHoldings is the most attributes that an authority offers for one subject.
const MaxHoldings = 256

// Holdings are what an authority offers for one subject, signed by its class
// key. The audience is the link key's ID.
type Holdings struct {
	Claims
	Attributes []Offer `json:"attributes"`
	// Partial says that a source failed, so what is not listed may still be held.
	Partial bool `json:"partial,omitempty"`
}

func (*Holdings) kind() string { return "holdings" }

func (h *Holdings) validate() error {
	if len(h.Attributes) > MaxHoldings {
		return stanzas.Errorf(stanzas.TooLarge, "an authority may offer %d attributes at most", MaxHoldings)
	}
	return checkOffers(h.Attributes)
}

func checkOffers(offers []Offer) error {
	for _, offer := range offers {
		if err := errors.Join(stanzas.CheckName(offer.Name), stanzas.CheckName(offer.Type)); err != nil {
			return err
		}
	}
	return nil
}

// An Offer is an attribute without its value.
type Offer struct {
	Name string `json:"name"`
	Type string `json:"type"`
	// From is the attribute that this one is a less precise form of. Among
	// [Holdings], those from one attribute stand least precise first.
	From string `json:"from,omitempty"`
	// Class is the authority's. It is announced only if somebody may list it.
	Class string `json:"class,omitempty"`
}

// Covers reports whether the offer is of an attribute.
func (o Offer) Covers(name string) bool {
	if o.Name == ladder.AgeOver {
		return ladder.IsAge(name)
	}
	return o.Name == name
}

// Usual returns the attribute that the offer is of, or the commonest if it is of many.
func (o Offer) Usual() string { return UsualFor(o.Name) }

// UsualFor returns age_over_18 for any age, and any other attribute as it is.
func UsualFor(name string) string {
	if name == ladder.AgeOver || ladder.IsAge(name) {
		return "age_over_18"
	}
	return name
}

// ListHoldings asks an authority for the signer's holdings as they are now.
// Its result is an [Enrolment].
type ListHoldings struct {
	CallHeader
}

func (*ListHoldings) kind() string { return "list-holdings" }

// State implements [Call].
func (*ListHoldings) State() stanzas.State { return stanzas.StateDataList }

// Announce tells a broker which attributes the signing persona offers, and how
// to wake it. Its result is [Announced].
type Announce struct {
	CallHeader
	// Revision rises with each change, so a replay cannot bring back an old list.
	// Zero changes nothing, and so only tries the contact.
	Revision   int     `json:"revision"`
	Attributes []Offer `json:"attributes"`
	// Listers are the mailboxes of the relying parties that may list them.
	Listers  []string  `json:"listers,omitempty"`
	Deposits []Deposit `json:"deposits,omitempty"`
	// Contact is where nudges go, or empty for none.
	Contact string `json:"contact,omitempty"`
}

func (*Announce) kind() string { return "announce" }

// State implements [Call].
func (*Announce) State() stanzas.State { return stanzas.StateDataList }

func (a *Announce) validate() error {
	return errors.Join(checkOffers(a.Attributes), checkDeposits(a.Deposits), CheckContact(a.Contact))
}

// Announced is the result of [Announce].
type Announced struct {
	// NoNudges says why the broker has left the contact out. The rest stands.
	NoNudges string `json:"no_nudges,omitempty"`
}

// Unenrol removes the signing link key from an authority, and ends its grants.
type Unenrol struct {
	CallHeader
}

func (*Unenrol) kind() string { return "unenrol" }

// State implements [Call].
func (*Unenrol) State() stanzas.State { return stanzas.StateUnenrol }

// ReadOwn reads the signer's own values. Its result is an [OwnPage]. The pages,
// joined, are the values sealed under Key by [SealOwnValues].
type ReadOwn struct {
	CallHeader
	// Nonce and Key stay the same for all pages of one read.
	Nonce string      `json:"nonce"`
	Key   seal.Secret `json:"key"`
	Names []string    `json:"names"`
	// Page counts from 1. Asking for the first makes the read.
	Page int `json:"page"`
}

func (*ReadOwn) kind() string { return "read-own" }

// State implements [Call].
func (*ReadOwn) State() stanzas.State { return stanzas.StateOwnData }

func (r *ReadOwn) validate() error {
	if err := checkIDs(r.Nonce); err != nil {
		return err
	}
	return CheckNames(r.Names)
}

// An OwnPage is one page of the result of [ReadOwn].
type OwnPage struct {
	Body  string `json:"body"`
	Pages int    `json:"pages"`
}

const sealedOwnValues = "ofelia-own-values"

// OwnValues are the answer to a [ReadOwn].
type OwnValues struct {
	Values map[string]stanzas.Value `json:"values"`
	// Unavailable are the attributes whose source failed.
	Unavailable []string `json:"unavailable,omitempty"`
}

// SealOwnValues seals the answer to a [ReadOwn].
func SealOwnValues(key seal.Secret, values OwnValues) (string, error) {
	return sealJSON(key, sealedOwnValues, values)
}

// OpenOwnValues reverses [SealOwnValues].
func OpenOwnValues(key seal.Secret, sealed string) (OwnValues, error) {
	var values OwnValues
	err := openJSON(key, sealedOwnValues, sealed, &values)
	return values, err
}

// ReadLog asks an authority for the audit entries about the signer's subject.
// Its result is a [LogPage].
type ReadLog struct {
	CallHeader
	After int64 `json:"after"`
}

func (*ReadLog) kind() string { return "read-log" }

// State implements [Call].
func (*ReadLog) State() stanzas.State { return stanzas.StateLog }

// A LogPage is the result of [ReadLog].
type LogPage struct {
	Entries []LogEntry `json:"entries"`
	More    bool       `json:"more,omitempty"`
}

// A LogEntry is an audit entry as its subject sees it.
type LogEntry struct {
	Sequence   int64     `json:"sequence"`
	Time       time.Time `json:"time"`
	Action     string    `json:"action"`
	Attributes []string  `json:"attributes,omitempty"`
	Party      string    `json:"party,omitempty"`
	PartyName  string    `json:"party_name,omitempty"`
	// Grant is the [GrantLabel] of the grant concerned.
	Grant   string `json:"grant,omitempty"`
	Reason  string `json:"reason,omitempty"`
	Episode string `json:"episode,omitempty"`
	Event   string `json:"event,omitempty"`
}

// GrantLabel returns what stands for a handle in a log.
func GrantLabel(handle string) string { return seal.Hash("grant label", handle) }
