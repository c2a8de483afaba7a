// Doorkey is a door that opens for whoever a resident has given the role of
// guest, for as long as she has given it.
//
//	doorkey building.toml invite FLAT   print the link that enrols a resident
//	doorkey building.toml door          run the door's screen and keypad
package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ofelia-federation/ofelia/aa"
)

func main() {
	if err := run(context.Background(), os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "doorkey:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) (err error) {
	inviting := len(args) == 3 && args[1] == "invite"
	if !inviting && (len(args) != 2 || args[1] != "door") {
		return errors.New("say either CONFIG invite FLAT, or CONFIG door")
	}
	cfg, err := aa.LoadConfig(args[0])
	if err != nil {
		return err
	}
	cfg.Data = building
	authority, err := aa.Open(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, authority.Close()) }()

	if inviting {
		link, err := authority.Invite(ctx, args[2])
		if err == nil {
			fmt.Println(link)
		}
		return err
	}
	if err := authority.Start(ctx); err != nil {
		return err
	}
	front := door{name: "front", authority: authority, show: func(link string) error { return drawCode(os.Stdout, link) }}
	return front.serve(ctx, os.Stdin, os.Stdout)
}
