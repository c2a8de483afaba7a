package rp_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A shop asks for proof of being a student, and reads it until the person revokes.
func Example() {
	ctx := context.Background()
	federation := must(testfed.Start(ctx, testfed.Options{}))
	defer federation.Close()
	wallet := must(federation.Wallet(ctx, "student", federation.University))
	party := federation.Shop.Party // from rp.LoadConfig and rp.Open

	request := must(party.Ask(ctx, rp.Ask{Attributes: []string{"edu.student"}}))

	// The person scans request.Link, shown as a QR code, and approves.
	must(wallet.Scan(ctx, request.Link))
	must(wallet.Approve(ctx, request.ID, walletsim.Approval{}))

	token := must(request.Wait(ctx))
	reading := must(party.Read(ctx, token))
	fmt.Println("student:", reading.Values["edu.student"].Bool())
	fmt.Println("says some", reading.Answers[0].Class)

	if err := wallet.Revoke(ctx, request.ID); err != nil {
		panic(err)
	}
	_, err := party.Read(ctx, token)
	fmt.Println("revoked:", errors.Is(err, rp.ErrRevoked))
	// Output:
	// student: true
	// says some academy
	// revoked: true
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
