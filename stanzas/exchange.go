// Package stanzas holds the vocabulary of the OFELIA protocol: the Go types of
// schema/OfeliaDataExchange.xsd, attribute values, terms, conditions, error
// codes and limits. It does no I/O.
//
// Start with [NewRequest], and marshal an [Exchange] with encoding/xml.
package stanzas

import (
	"encoding/xml"
	"time"
)

// Namespace is the XML namespace of version 1 of the protocol.
const Namespace = "urn:ofelia:exchange:1"

// A State names the step of the protocol that an exchange belongs to.
type State string

// The states. docs/protocol.md says who sends each, and what its items hold.
const (
	StateHello    State = "HELLO"
	StateTrust    State = "TRUST"
	StateEnrol    State = "ENROL"
	StateUnenrol  State = "UNENROL"
	StateDataList State = "DATALIST"
	StateRequest  State = "REQUEST"
	StateFetch    State = "FETCH"
	StateGrant    State = "GRANT"
	StateRoute    State = "ROUTE"
	StateTokens   State = "TOKENS"
	StateMail     State = "MAIL"
	StateData     State = "DATA"
	StateOwnData  State = "OWNDATA"
	StateRevoke   State = "REVOKE"
	StateLog      State = "LOG"
	StateReply    State = "REPLY"
	StateVouch    State = "VOUCH"
	StateListing  State = "LISTING"
	StateWatch    State = "WATCH"
	StateRotate   State = "ROTATE"
	StateDeposits State = "DEPOSITS"

	StateCredential State = "CREDENTIAL"
	StateJoin       State = "JOIN"
	StateResponders State = "RESPONDERS"
	StateEvent      State = "EVENT"
	StateEpisode    State = "EPISODE"
	StateEpisodes   State = "EPISODES"
	StateClaim      State = "CLAIM"
)

// A Type tells a request from its answer.
type Type string

// The types of an exchange.
const (
	TypeRequest Type = "REQ"
	TypeAnswer  Type = "ASW"
	TypeError   Type = "ERR"
)

// An Exchange is the payload of every OFELIA stanza. On the wire its Data holds
// items; inside a sealed answer it holds values.
type Exchange struct {
	XMLName xml.Name `xml:"urn:ofelia:exchange:1 OfeliaDataExchange"`
	Header  Header   `xml:"Header"`
	User    *User    `xml:"User"`
	Data    Data     `xml:"Data"`
}

// A Header says what an exchange is for. Error and Detail belong to [TypeError],
// which refuses the exchange as a whole.
type Header struct {
	State  State  `xml:"State,attr,omitempty"`
	Type   Type   `xml:"Type,attr"`
	Error  Code   `xml:"Error,attr,omitempty"`
	Detail string `xml:"Detail,attr,omitempty"`
}

// A User says whom an exchange is about. Nodes send it only inside a sealed
// answer, because on the wire it would identify the person.
type User struct {
	JabberID string  `xml:"JabberID,attr,omitempty"`
	OpenID   string  `xml:"OpenID,attr,omitempty"`
	PubKey   string  `xml:"PubKey,attr,omitempty"`
	Tokens   *Tokens `xml:"Tokens"`
}

// Tokens ties an answer to one read: the grant's handle, the read's nonce, and
// the end of the grant.
type Tokens struct {
	AuthToken  string     `xml:"AuthToken,attr"`
	Secret     string     `xml:"Secret,attr"`
	ExpireDate *time.Time `xml:"ExpireDate,attr,omitempty"`
}

// Data is the content of an exchange.
type Data struct {
	Items      []Item      `xml:"item"`
	GPS        *GPS        `xml:"gps"`
	Cardio     *Cardio     `xml:"cardio"`
	Attributes []Attribute `xml:"attribute"`
	Unchanged  []Unchanged `xml:"unchanged"`
}

// An Item is one signed or sealed message. An answer has one item for each item
// of its request, in the same order, and each succeeds or fails by itself.
type Item struct {
	// Ref is what a relay needs in the clear, such as a grant's handle.
	Ref string `xml:"ref,attr,omitempty"`
	// Pages is set in place of Body when an answer must be fetched in pages.
	Pages  int    `xml:"pages,attr,omitempty"`
	Error  Code   `xml:"error,attr,omitempty"`
	Detail string `xml:"detail,attr,omitempty"`
	Body   string `xml:",chardata"`
}

// NewRequest returns a request that carries items.
func NewRequest(state State, items ...Item) *Exchange {
	return &Exchange{Header: Header{State: state, Type: TypeRequest}, Data: Data{Items: items}}
}

// Answer returns the answer to the request x.
func (x *Exchange) Answer(items ...Item) *Exchange {
	return &Exchange{Header: Header{State: x.Header.State, Type: TypeAnswer}, Data: Data{Items: items}}
}

// Refusal returns the refusal of the request x as a whole. Only what [Public]
// keeps of err is sent.
func (x *Exchange) Refusal(err error) *Exchange {
	public := Public(err)
	return &Exchange{Header: Header{State: x.Header.State, Type: TypeError, Error: public.Code, Detail: public.Detail}}
}

// Err returns the [*Error] that a refusal carries, and nil for any other exchange.
func (x *Exchange) Err() error {
	if x.Header.Type != TypeError {
		return nil
	}
	return Received(x.Header.Error, x.Header.Detail)
}

// FailedItem returns the item that reports err. Only what [Public] keeps of err
// is sent.
func FailedItem(err error) Item {
	public := Public(err)
	return Item{Error: public.Code, Detail: public.Detail}
}

// Err returns the [*Error] that a failed item carries, and nil for any other.
func (i Item) Err() error {
	if i.Error == "" {
		return nil
	}
	return Received(i.Error, i.Detail)
}
