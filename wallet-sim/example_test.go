package walletsim_test

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A bot stands in for a student in a shop's test.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	federation := must(testfed.Start(ctx, testfed.Options{}))
	defer federation.Close()
	defer stop()

	wallet := must(walletsim.Open(ctx, walletsim.Config{Dir: filepath.Join(federation.Dir, "bot"), Passphrase: "for this test only"}))
	defer wallet.Close()
	must(wallet.Scan(ctx, must(federation.Broker.Invite(ctx))))
	must(wallet.Scan(ctx, must(federation.University.Invite(ctx, "student"))))
	go func() { _ = wallet.Run(ctx, walletsim.ApproveAll) }()

	request := must(federation.Shop.Ask(ctx, rp.Ask{Attributes: []string{"edu.field"}}))
	must(wallet.Scan(ctx, request.Link))
	reading := must(federation.Shop.Read(ctx, must(request.Wait(ctx))))
	fmt.Println(reading.Values["edu.field"].Text())
	// Output: Cartography
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
