package consent

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The JWE types of the two directions of a channel.
const (
	sealedQuery  = "ofelia-query"
	sealedResult = "ofelia-result"
)

// ChannelKey returns the key that a grant's reads travel under. Each end gives
// its own share's private half and the other's public one.
func ChannelKey(ours seal.PrivateKey, theirs seal.PublicKey, handle string) (seal.Secret, error) {
	return ours.Agree(theirs, "channel "+handle)
}

// A Query is a read, as the relying party asks it under the channel key.
type Query struct {
	Version int `json:"v"`
	// Nonce buys one live read.
	Nonce string `json:"nonce"`
	Time  int64  `json:"iat"`
	// Names may be empty under a claim, for whatever is awake.
	Names []string `json:"names"`
	// Since maps names to the digest of the value that the reader already has.
	Since map[string]string `json:"since,omitempty"`
	// Room is the largest result that the reader can take without paging, when
	// reads share a stanza. Zero means a whole page.
	Room int `json:"room,omitempty"`
	// Header is the [HeaderID] of an answer's header that the reader has.
	Header string `json:"header,omitempty"`
	// Page, from 1, fetches part of the result that Nonce already bought.
	Page  int    `json:"page,omitempty"`
	Watch *Watch `json:"watch,omitempty"`
	// Check asks only whether the grant stands. If it does, the result has the nonce alone.
	Check bool `json:"check,omitempty"`
	// Visit, from [SealVisit], makes the query a sign-in. Nothing is read, and the
	// result has only the nonce.
	Visit string `json:"visit,omitempty"`
}

// HeaderID names the protected header of a JWS, as it was encoded.
func HeaderID(header string) string { return seal.Hash("header", header) }

// Abridge returns a signed answer, less its header if the reader has that.
func (q Query) Abridge(signed string) string {
	if header := seal.HeaderOf(signed); q.Header != "" && q.Header == HeaderID(header) {
		return signed[len(header):]
	}
	return signed
}

// QueryID names a sealed query, for a reply that does not come in its place.
func QueryID(sealed string) string { return seal.Hash("query", sealed) }

// A Visit says that the wallet which holds a grant has scanned a portal's link.
type Visit struct {
	ID string `json:"id"`
	// Code is the pairing code that the wallet shows.
	Code string `json:"code"`
	// Handle keeps another authority from passing this on under a grant of its own.
	Handle string `json:"handle"`
}

const sealedVisit = "ofelia-visit"

// VisitID names the visit of a portal's link.
func VisitID(secret seal.Secret, authority string) string { return secret.Tag("visit " + authority) }

// SealVisit seals v to the key in the portal's [Hello]. A wallet cannot tell which
// of its grants are at that authority, and no other may learn the code.
func SealVisit(authority seal.PublicKey, v Visit) (string, error) {
	plain, err := json.Marshal(v)
	if err != nil {
		return "", err
	}
	return authority.Seal(sealedVisit, plain)
}

// OpenVisit reverses [SealVisit], and reports whether the visit is well formed,
// and meant for this authority and this grant.
func OpenVisit(key seal.PrivateKey, handle, sealed string) (v Visit, ok bool) {
	plain, err := key.Open(sealedVisit, sealed)
	if err != nil || json.Unmarshal(plain, &v) != nil {
		return Visit{}, false
	}
	return v, v.Handle == handle && len(v.Code) == 6 && strings.Trim(v.Code, "0123456789") == ""
}

// A Watch asks an authority to say when the values of a query next change.
type Watch struct {
	// Mark is the last result's. If it still stands for the values, there is no
	// answer, no use is counted, and the result has only the nonce and the mark.
	Mark string `json:"mark,omitempty"`
}

// SealQuery returns q sealed under a channel key.
func SealQuery(channel seal.Secret, q Query) (string, error) {
	q.Version = Version
	return sealJSON(channel, sealedQuery, q)
}

// OpenQuery reverses [SealQuery]. Call [Query.Validate] before acting on it.
func OpenQuery(channel seal.Secret, sealed string) (Query, error) {
	var q Query
	err := openJSON(channel, sealedQuery, sealed, &q)
	return q, err
}

// Validate returns an error unless q is well formed and fresh.
func (q Query) Validate(now time.Time) error {
	if q.Version != Version {
		return unsupportedVersion(q.Version)
	}
	if err := checkIDs(q.Nonce); err != nil {
		return err
	}
	if err := CheckNames(q.Names); err != nil && len(q.Names) > 0 {
		return err
	}
	return CheckClock(q.Time, now)
}

// A Result is what a query gets, under the channel key: an answer, a notice, a
// refusal or no news. The broker cannot tell which, except by size.
type Result struct {
	// Answer and Notice are a signed [Answer] and [Notice]. See [Query.Abridge].
	Answer string `json:"answer,omitempty"`
	Notice string `json:"notice,omitempty"`
	// Refusal is of the query with this Nonce alone.
	Refusal *stanzas.Error `json:"refusal,omitempty"`
	Nonce   string         `json:"nonce,omitempty"`
	// Mark is for a [Watch].
	Mark string `json:"mark,omitempty"`
	// Unavailable are the attributes of which no news is not a promise.
	Unavailable []string `json:"unavailable,omitempty"`
}

// SealResult returns r sealed under a channel key. An answer's payload is detached,
// and follows on a line of its own, so that it is not in base64 twice.
func SealResult(channel seal.Secret, r Result) (string, error) {
	var payload []byte
	r.Answer, payload = seal.Detach(r.Answer)
	text, err := Encode(r)
	if err != nil {
		return "", err
	}
	if payload != nil {
		text = append(append(text, '\n'), payload...)
	}
	return channel.Seal(sealedResult, text)
}

// OpenResult reverses [SealResult].
func OpenResult(channel seal.Secret, sealed string) (r Result, err error) {
	text, err := channel.Open(sealedResult, sealed)
	if err != nil {
		return Result{}, err
	}
	text, payload, _ := bytes.Cut(text, []byte("\n"))
	err = Decode(text, &r)
	r.Answer = seal.Attach(r.Answer, payload)
	return r, err
}

// An Answer is values, signed by the class key. Its audience is the relying party.
type Answer struct {
	Claims
	Subject string `json:"sub"`
	// Permissions repeat the terms of the attributes that were asked for.
	Permissions []stanzas.Permission `json:"attributes"`
	// Unavailable are those of them whose source failed. They may well be held.
	Unavailable []string `json:"unavailable,omitempty"`
	// Document is an OfeliaDataExchange with the handle, the nonce and the values.
	Document string `json:"document"`
}

func (*Answer) kind() string { return "answer" }
