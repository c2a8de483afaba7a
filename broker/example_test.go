package broker_test

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/testfed"
)

// A broker starts, and a person sets up her wallet from its invitation.
func Example() {
	ctx := context.Background()
	federation := must(testfed.Start(ctx, testfed.Options{}))
	defer federation.Close()
	_ = federation.Broker.Close() // to make way for ours

	b := must(broker.Open(ctx, federation.BrokerConfig)) // from broker.LoadConfig
	defer b.Close()
	if err := b.Start(ctx); err != nil {
		panic(err)
	}
	link := must(b.Invite(ctx))

	wallet := must(federation.EmptyWallet(ctx))
	fmt.Println("enrolled with", must(wallet.Scan(ctx, link)).From.Name)
	// Output: enrolled with Test Broker
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
