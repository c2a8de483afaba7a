package xacml

import (
	"errors"
	"fmt"
)

// A Decision is a policy's answer to a request.
type Decision int

// The decisions.
const (
	Indeterminate Decision = iota
	Permit
	Deny
	NotApplicable
)

// String returns the decision as XACML spells it.
func (d Decision) String() string {
	switch d {
	case Permit:
		return "Permit"
	case Deny:
		return "Deny"
	case NotApplicable:
		return "NotApplicable"
	default:
		return "Indeterminate"
	}
}

// MarshalText implements [encoding.TextMarshaler].
func (d Decision) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// A Result is a decision and what goes with it.
type Result struct {
	Decision    Decision      `json:"decision"`
	Status      Status        `json:"status"`
	Obligations []Instruction `json:"obligations,omitempty"`
	Advice      []Instruction `json:"advice,omitempty"`
	// Policies lists those that were evaluated and gave Permit or Deny, if the request asked.
	Policies []Identifier `json:"policies,omitempty"`

	returned []attribute
}

// An Instruction is an obligation, or a piece of advice.
type Instruction struct {
	ID          string       `json:"id"`
	Assignments []Assignment `json:"assignments,omitempty"`
}

// An Assignment is an argument of an instruction. A bag gives one for each value.
type Assignment struct {
	ID       string `json:"id"`
	Value    Value  `json:"value"`
	Category string `json:"category,omitempty"`
	Issuer   string `json:"issuer,omitempty"`
}

// An Identifier names one version of a policy or a policy set.
type Identifier struct {
	ID      string `json:"id"`
	Version string `json:"version"`
	Set     bool   `json:"set"`
}

// The status codes.
const (
	StatusOK               = "urn:oasis:names:tc:xacml:1.0:status:ok"
	StatusMissingAttribute = "urn:oasis:names:tc:xacml:1.0:status:missing-attribute"
	StatusSyntaxError      = "urn:oasis:names:tc:xacml:1.0:status:syntax-error"
	StatusProcessingError  = "urn:oasis:names:tc:xacml:1.0:status:processing-error"
)

// A Status says why a decision is Indeterminate. It holds no value from the request.
type Status struct {
	Code    string `json:"code"`
	Message string `json:"message,omitempty"`

	missing *designator
}

// Refusal returns the Indeterminate result that answers an error from [ParseRequest].
func Refusal(err error) Result { return Result{Status: statusOf(err)} }

// A statusError is an error with a status code of its own.
type statusError Status

func (s *statusError) Error() string { return s.Message }

func processingError(format string, args ...any) error {
	return &statusError{Code: StatusProcessingError, Message: fmt.Sprintf(format, args...)}
}

// statusOf takes an error without a code for one of syntax.
func statusOf(err error) Status {
	status := Status{Code: StatusSyntaxError}
	if coded, ok := errors.AsType[*statusError](err); ok {
		status = Status(*coded)
	}
	if err != nil {
		status.Message = err.Error()
	}
	return status
}
