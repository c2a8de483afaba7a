package config

import "fmt"

// Keep says how much of a restored database to believe. A backup knows nothing
// of what was revoked, withdrawn, used or replaced after it was taken.
type Keep string

// The choices, from the safest on.
const (
	// KeepNothing leaves nothing that gives access.
	KeepNothing Keep = "nothing"
	// KeepEnrolments spares people enrolling again, at the risk that a wallet
	// which was replaced, frozen or erased works once more.
	KeepEnrolments Keep = "enrolments"
	// KeepEverything is for a backup that was taken after the service stopped.
	KeepEverything Keep = "everything"
)

// Validate returns an error unless k is one of the choices.
func (k Keep) Validate() error {
	if k != KeepNothing && k != KeepEnrolments && k != KeepEverything {
		return fmt.Errorf("%q is not something to keep; choose %s, %s or %s", string(k), KeepNothing, KeepEnrolments, KeepEverything)
	}
	return nil
}
