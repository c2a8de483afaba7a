// Package backstage holds the part of package component that only this module
// uses, and so keeps it out of the public API. Call [Of] with a *component.Options
// for its [Tuning], or with a *component.Conn for its [Controls].
package backstage

import "context"

// Tuning adds to a connection's options.
type Tuning struct {
	// Admit, if set, is asked before a request takes a handler, and must not block.
	// What it turns down is refused as rate-limited; otherwise done is called after the reply.
	Admit func(from string) (done func(), ok bool)
	// Unannounced keeps an account from sending presence, so that this connection
	// gets none of the account's messages, stored or new.
	Unannounced bool
}

// Controls add to a connection's methods.
type Controls struct {
	// Ping sends a ping (XEP-0199) to an address, with padding bytes of white space
	// in it to try the limits on the way. It reports whether the address accepted
	// it. If not, and there is no error, a refusal came back, as it does when nobody
	// is attached there.
	Ping func(ctx context.Context, to string, padding int) (accepted bool, err error)
	// StepAside takes a replica off the shared address, so that the others get its
	// work. It still answers the requests that it has, and can call for as long as
	// another replica is there to pass it the replies. For any other node, it does nothing.
	StepAside func()
	// StepBack undoes StepAside by reconnecting, which fails the calls in progress.
	StepBack func()
}

// A Door gives the public type that embeds it a T, which only [Of] can reach.
type Door[T any] struct{ behind T }

func (d *Door[T]) open() *T { return &d.behind }

// Of returns what is behind a value's [Door].
func Of[T any](v interface{ open() *T }) *T { return v.open() }
