package stanzas

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// A Code is the protocol's reason for a refusal. It is an error itself, so that
// errors.Is(err, stanzas.Revoked) works on any [*Error].
type Code string

// Every code that travels on the wire.
const (
	Pending     Code = "pending"      // the person has not decided yet
	Denied      Code = "denied"       // the person said no
	Revoked     Code = "revoked"      // the grant was withdrawn
	Expired     Code = "expired"      // a link, request or grant ran out of time or uses
	NotGranted  Code = "not-granted"  // no grant covers this attribute at this time
	Dormant     Code = "dormant"      // no event has woken a credential for this claim
	Unavailable Code = "unavailable"  // something on the way is down; try again
	Invalid     Code = "invalid"      // malformed, reused, or not properly signed
	Unsupported Code = "unsupported"  // uses something that the receiver does not know
	Clock       Code = "clock"        // the two clocks are too far apart
	TooLarge    Code = "too-large"    // over a limit
	RateLimited Code = "rate-limited" // too much at once; try again later
)

func (c Code) Error() string { return string(c) }

func (c Code) known() bool {
	switch c {
	case Pending, Denied, Revoked, Expired, NotGranted, Dormant,
		Unavailable, Invalid, Unsupported, Clock, TooLarge, RateLimited:
		return true
	}
	return false
}

// An Error is a refusal. Its Detail may be sent to the other side, so it never
// holds a value, a key or a token.
type Error struct {
	Code   Code   `json:"code"`
	Detail string `json:"detail,omitempty"`
}

// Errorf returns an [*Error] with a formatted detail.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Detail: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Detail == "" {
		return string(e.Code)
	}
	return string(e.Code) + ": " + e.Detail
}

// Unwrap returns the code.
func (e *Error) Unwrap() error { return e.Code }

// Public returns the part of err that may leave the node: the first [*Error] or
// [Code] in its chain. Anything else is an internal cause, which could name an
// authority or quote its data, and becomes a bare [Unavailable].
func Public(err error) *Error {
	if public, ok := errors.AsType[*Error](err); ok {
		return public
	}
	if code, ok := errors.AsType[Code](err); ok {
		return &Error{Code: code}
	}
	return &Error{Code: Unavailable}
}

// Received returns the error for a code and a detail that another node sent.
// The detail is cut to a line of printable text, since it may reach a terminal.
func Received(code Code, detail string) *Error {
	if !code.known() {
		return &Error{Code: Unsupported, Detail: "the other side refused with a code that this version does not know; upgrade OFELIA"}
	}
	printable := []rune(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, detail))
	return &Error{Code: code, Detail: string(printable[:min(len(printable), MaxTextLength)])}
}
