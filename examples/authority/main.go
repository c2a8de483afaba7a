// Authority is a library that vouches for how many books a reader has out.
// It prints the link that enrols one reader's wallet, and serves until stopped.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"github.com/ofelia-federation/ofelia/aa"
)

// loans is an aa.Source, whose subjects are library cards.
type loans map[string]int

func (l loans) Attributes(_ context.Context, card string) ([]string, error) {
	if _, known := l[card]; !known {
		return nil, nil
	}
	return []string{"library.loans"}, nil
}

// Values is asked at every read. The authority passes on only what was granted.
func (l loans) Values(_ context.Context, card string, _ []string) (map[string]any, error) {
	if books, known := l[card]; known {
		return map[string]any{"library.loans": books}, nil
	}
	return nil, nil
}

func main() {
	file := flag.String("c", "library.toml", "the authority's configuration")
	card := flag.String("card", "L-1001", "the reader to invite")
	flag.Parse()
	cfg, err := aa.LoadConfig(*file)
	if err != nil {
		log.Fatal(err)
	}
	cfg.Data = loans{"L-1001": 3, "L-1002": 0}

	ctx := context.Background()
	library, err := aa.Open(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	if err := library.Start(ctx); err != nil {
		log.Fatal(err)
	}
	link, err := library.Invite(ctx, *card)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("For the holder of this card alone:", link)
	select {} // grants, reads and revocations are served meanwhile
}
