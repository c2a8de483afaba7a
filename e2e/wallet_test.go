package e2e

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/testfed"
)

// enrol returns the wallet of a subject, enrolled with the university and the bank.
func (w *world) enrol(subject string) *testfed.Wallet {
	w.t.Helper()
	return w.enrolAt(subject, w.University, w.Bank)
}

func (w *world) enrolAt(subject string, authorities ...*testfed.Authority) *testfed.Wallet {
	w.t.Helper()
	return must(w.Wallet(w.ctx, subject, authorities...))(w.t)
}

// EmptyWallet has no file yet, for the tests here that watch one being made. Others
// save time with w.Federation.EmptyWallet.
func (w *world) EmptyWallet(ctx context.Context) (*testfed.Wallet, error) {
	return w.UnsavedWallet(ctx)
}
