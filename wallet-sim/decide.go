package walletsim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// An Approval narrows what is approved. The zero Approval grants all that was
// asked, as far as the wallet's authorities hold it.
type Approval struct {
	// Only lists the attributes to grant. It must include the required ones.
	// Without it, an optional one that goes beyond the preferences is left out.
	Only []string
	// Override is the person's explicit yes to the attributes that it names, if
	// they go beyond her preferences ([FitConflict]).
	Override []string
	// Authorities, by address or name, limits who is asked to vouch.
	Authorities []string
	// From delays the start, and For shortens the lifetime that was asked for.
	From time.Time
	For  time.Duration
	// Uses is how many reads each authority will answer; 0 means any number.
	Uses     int
	Schedule *stanzas.Schedule
	// Restricted also grants what a health record has labelled restricted.
	Restricted bool
	// NoStale refuses what the request asks in [Request.StaleSeconds].
	NoStale bool
}

// Approve grants a request at every authority that it needs, and sends the
// relying party its token. Beyond the preferences it fails with [ErrConflict],
// unless told to override them. Nothing overrides regulation, or a preference
// that says never.
//
// If an authority or the broker is down, the error is [stanzas.Unavailable] and
// the request that comes with it is [StatusGranting]: the approval is saved, the
// other authorities' part is in force, and [Wallet.Sync] sends the rest.
func (w *Wallet) Approve(ctx context.Context, id string, approval Approval) (Request, error) {
	if r, err := w.Request(ctx, id); err == nil && r.Status == StatusNegotiating {
		_ = w.Sync(ctx) // if the reply cannot be had, the request is still pending
	}
	failure := w.fetching(ctx, id, func() error { return w.core.Approve(ctx, id, core.Approval(approval)) })
	return w.requestAfter(ctx, id, failure)
}

func (w *Wallet) requestAfter(ctx context.Context, id string, failure error) (Request, error) {
	r, err := w.Request(context.WithoutCancel(ctx), id)
	if failure != nil {
		return r, failure
	}
	return r, err
}

// AwaitReply returns a request once it is no longer [StatusNegotiating]. If ctx
// ends first, it returns it as it stands: the relying party may be offline.
func (w *Wallet) AwaitReply(ctx context.Context, id string) (Request, error) {
	for {
		nudged := w.core.Mail.Next()
		r, err := w.Request(context.WithoutCancel(ctx), id)
		if err != nil || r.Status != StatusNegotiating || ctx.Err() != nil {
			return r, err
		}
		_ = w.Sync(ctx) // tried again below, until ctx ends
		if r, err = w.Request(context.WithoutCancel(ctx), id); err == nil && r.Status == StatusNegotiating {
			_ = pulse.Wait(ctx, nudged, time.Second)
		}
	}
}

// Deny refuses a request. The relying party learns nothing but the refusal.
// If the preferences have already approved it, it is revoked.
func (w *Wallet) Deny(ctx context.Context, id string) error {
	return w.fetching(ctx, id, func() error { return w.core.Deny(ctx, id) })
}

// fetching runs decide, after looking at the broker if the request is not here yet.
func (w *Wallet) fetching(ctx context.Context, id string, decide func() error) error {
	if _, err := w.Request(ctx, id); !errors.Is(err, ErrUnknownRequest) {
		return decide()
	}
	syncErr := w.Sync(ctx)
	err := decide()
	if errors.Is(err, ErrUnknownRequest) {
		return errors.Join(err, syncErr)
	}
	return err
}

// Revoke withdraws an approval, and returns once every authority's signed
// receipt is in: from then on none of them answers. It keeps trying while an
// authority is down. If ctx ends first, the request stays [StatusRevoking], and
// [Wallet.Sync] carries on.
func (w *Wallet) Revoke(ctx context.Context, id string) error {
	var cause error = stanzas.Unavailable
	retry := pulse.BackOff{First: firstRetry, Last: lastRetry}
	for {
		failure := w.core.Revoke(ctx, id)
		r, err := w.Request(context.WithoutCancel(ctx), id)
		switch {
		case err != nil:
			return err
		case r.Status == StatusRevoked:
			return nil // if the notice is still to be passed on, Sync will
		case r.Status != StatusRevoking:
			return failure
		}
		if failure != nil && ctx.Err() == nil {
			cause = failure
		}
		code := stanzas.Public(cause).Code
		if code != stanzas.Unavailable && code != stanzas.RateLimited || core.NeedsPerson(cause) || pulse.Wait(ctx, nil, retry.Next()) != nil {
			return fmt.Errorf("the revocation is saved but not confirmed yet: %w", cause)
		}
	}
}
