// Shop is a till that takes a fifth off for students. It learns that some
// university vouches for the customer, and neither which nor who she is.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"

	"github.com/ofelia-federation/ofelia/rp"
)

const fullPrice, studentPrice = 25, 20

func main() {
	file := flag.String("c", "shop.toml", "the relying party's configuration")
	flag.Parse()
	cfg, err := rp.LoadConfig(*file)
	if err != nil {
		log.Fatal(err)
	}
	party, err := rp.Open(context.Background(), cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer party.Close()

	pounds, err := price(context.Background(), party, func(link string) { fmt.Println("A student? Scan", link) })
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("That will be £%d.\n", pounds)
}

// price shows the customer a link, and waits for her wallet's answer.
func price(ctx context.Context, party *rp.Party, show func(link string)) (int, error) {
	request, err := party.Ask(ctx, rp.Ask{Attributes: []string{"edu.student"}})
	if err != nil {
		return 0, err
	}
	show(request.Link)
	token, err := request.Wait(ctx)
	if errors.Is(err, rp.ErrDenied) {
		return fullPrice, nil // she need not say
	} else if err != nil {
		return 0, err
	}
	reading, err := party.Read(ctx, token) // live and signed, from her university
	if err != nil {
		return 0, err
	}
	if reading.Values["edu.student"].Bool() {
		return studentPrice, nil
	}
	return fullPrice, nil
}
