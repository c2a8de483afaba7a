package e2e

import (
	"errors"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestBookstore(t *testing.T) {
	for _, server := range xmppserver.Kinds {
		t.Run(string(server)+"/component", func(t *testing.T) { bookstore(t, testfed.Options{Server: server}) })
		t.Run(string(server)+"/bosh", func(t *testing.T) { bookstore(t, testfed.Options{Server: server, BOSH: true}) })
	}
	t.Run("mariadb", func(t *testing.T) { bookstore(t, testfed.Options{DSN: testenv.MariaDB(t)}) })
}

func bookstore(t *testing.T, opts testfed.Options) {
	ctx, f := t.Context(), testfed.New(t, opts)
	wallet, err := f.Wallet(ctx, "student", f.University, f.Bank)
	if err != nil {
		t.Fatal(err)
	}
	token, err := wallet.Grant(ctx, f.Shop, rp.Ask{Attributes: []string{"edu.student", "bank.cardholder"}}, walletsim.Approval{})
	if err != nil {
		t.Fatal(err)
	}
	reading, err := f.Shop.Read(ctx, token)
	if err != nil || !reading.Values["edu.student"].Bool() || !reading.Values["bank.cardholder"].Bool() {
		t.Fatalf("read %v, %v", reading, err)
	}
	if err := wallet.Revoke(ctx, token.ID); err != nil {
		t.Fatal(err)
	}
	if _, err := f.Shop.Read(ctx, token); !errors.Is(err, rp.ErrRevoked) {
		t.Fatal(err)
	}
}
