package aa_test

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// cardholders is a source that knows who holds a card.
type cardholders map[string]bool

func (c cardholders) Attributes(_ context.Context, subject string) ([]string, error) {
	if _, known := c[subject]; !known {
		return nil, nil
	}
	return []string{"bank.cardholder"}, nil
}

func (c cardholders) Values(_ context.Context, subject string, _ []string) (map[string]any, error) {
	return map[string]any{"bank.cardholder": c[subject]}, nil
}

// A bank serves its own data, and finds each disclosure in its audit log.
func Example() {
	ctx := context.Background()
	federation := must(testfed.Start(ctx, testfed.Options{}))
	defer federation.Close()
	_ = federation.Bank.Close() // to make way for ours

	cfg := federation.Bank.Config // from aa.LoadConfig
	cfg.Data = cardholders{"customer-17": true}
	bank := must(aa.Open(ctx, cfg))
	defer bank.Close()
	if err := bank.Start(ctx); err != nil {
		panic(err)
	}

	// The customer scans her invitation, and later lets a shop read.
	wallet := must(federation.Wallet(ctx, ""))
	must(wallet.Scan(ctx, must(bank.Invite(ctx, "customer-17"))))
	token := must(wallet.Grant(ctx, federation.Shop, rp.Ask{Attributes: []string{"bank.cardholder"}}, walletsim.Approval{}))
	must(federation.Shop.Read(ctx, token))

	for entry, err := range bank.Audit(ctx) {
		if must(entry, err).Action == aa.ActionRead {
			fmt.Println(entry.PartyName, "read", entry.Attributes, "of", entry.Subject)
		}
	}
	// Output: Foxglove Books read [bank.cardholder] of customer-17
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
