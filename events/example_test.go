package events_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// An ambulance reads a patient's allergies, until the ward admits her.
func Example() {
	ctx := context.Background()
	federation := must(testfed.Start(ctx, testfed.Options{Emergency: true}))
	defer federation.Close()
	// Each has a client from events.LoadConfig and events.Open.
	dispatch, medic, ward := federation.Dispatch, federation.Medic, federation.Ward

	wallet := must(federation.Wallet(ctx, "patient", federation.Hospital))
	card := must(wallet.EnableEmergency(ctx, walletsim.ReadyMade())).Card
	_ = wallet.Close()

	episode := must(dispatch.Events.Publish(ctx, events.Event{Type: "accident", Card: card, Admit: []string{medic.Address}})).Episode
	must(medic.Events.Publish(ctx, events.Event{Type: "on-scene", Episode: episode, Card: card, Severity: "minor"}))

	token := must(medic.Claim(ctx, rp.Claim{Episode: episode}))
	fmt.Println(must(medic.Read(ctx, token)).Values["health.allergies"].Text())

	must(ward.Events.Publish(ctx, events.Event{Type: "admitted", Episode: episode, Card: card}))
	_, err := medic.Read(ctx, token)
	fmt.Println("dormant again:", errors.Is(err, rp.ErrDormant))
	// Output:
	// ["penicillin"]
	// dormant again: true
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
