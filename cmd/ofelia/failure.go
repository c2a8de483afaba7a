package main

import (
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// The exit statuses.
const (
	exitDone    = 0
	exitFailed  = 1
	exitUsage   = 2
	exitRefused = 3
)

// A usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// local marks err as this machine's fault, whichever code of the protocol a
// check gave it.
func local(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(err.Error())
}

// A failure is an error as --json prints it.
type failure struct {
	// Code is the protocol's, or else "usage" or "failed".
	Code    string `json:"error,omitempty"`
	Message string `json:"message,omitempty"`
}

// reported wraps an error whose failure was printed as part of a partial
// result, so that standard output holds one JSON document.
type reported struct{ error }

func (r reported) Unwrap() error { return r.error }

func failureOf(err error) (f failure, status int) {
	if err == nil {
		return failure{}, exitDone
	}
	if _, ok := errors.AsType[usageError](err); ok {
		return failure{"usage", err.Error()}, exitUsage
	}
	if _, ok := errors.AsType[stanzas.Code](err); ok {
		return failure{string(stanzas.Public(err).Code), err.Error()}, exitRefused
	}
	return failure{"failed", err.Error()}, exitFailed
}

// fail reports the error that ended a command, and returns the exit status.
func (c *console) fail(err error) int {
	f, status := failureOf(err)
	if _, printed := errors.AsType[reported](err); c.JSON && !printed {
		_ = c.printJSON(f) // the message still goes to standard error
	}
	c.explain("ofelia: ", err)
	return status
}

// printPartial prints a result that embeds the failure of err, and passes err on.
func (c *console) printPartial(result any, err error, describe func(*page)) error {
	printErr := c.print(result, describe)
	if err != nil {
		return reported{errors.Join(err, printErr)}
	}
	return printErr
}
