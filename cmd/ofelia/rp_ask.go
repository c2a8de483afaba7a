package main

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/smallfile"
	"github.com/ofelia-federation/ofelia/rp"
)

type rpAskCmd struct {
	Attributes []string `arg:"" optional:"" name:"attr" help:"Attributes that the person must grant, or else deny the request."`
	configFlag
	Optional  []string `placeholder:"ATTR" help:"An attribute that the person may leave out. Repeatable."`
	Purpose   []string `placeholder:"P" sep:"none" help:"A P3P purpose, such as current (the default) or contact, or your own words. Repeatable."`
	Reason    string   `placeholder:"TEXT" help:"Explains the purposes to the person."`
	Retention string   `placeholder:"R" help:"How long values are kept: a duration, no-retention, stated-purpose (the default), legal-requirement, business-practices or indefinitely."`
	Recipient []string `placeholder:"WHO" help:"Who gets the values: ours (the default), delivery, same, other-recipient, unrelated or public. Repeatable."`
	For       duration `placeholder:"DURATION" help:"How long the grant should last (default 30d)."`
	Subject   string   `placeholder:"S" help:"Send the request to the wallet of a person from an earlier read. There is then no link."`
	Pairing   bool     `help:"For a link shown in public: it lasts five minutes, and needs \"rp confirm\"."`

	IDTokenFile  string   `name:"id-token-file" placeholder:"FILE" help:"Send the request to the wallet of the person who has just signed in with this ID token, which you have verified. There is then no link."`
	SelfAsserted []string `placeholder:"ATTR" help:"An attribute for which the person's own word will do. It is required, unless --optional names it too. Repeatable."`
	Stale        duration `placeholder:"DURATION" help:"Ask to go on using the last values, up to this age, while their authority is away."`
	linkFlags
	concessionFlags
}

func (*rpAskCmd) Help() string {
	return `Prints the request's ID and a link for the person to scan, and returns at once.

With none of --purpose, --reason, --retention and --recipient, each attribute's terms come
from [policy] in the configuration. With --accept or least terms, here or there, the wallet
may make a counter-offer, which "rp read" answers.

Examples:

	ofelia rp ask -c shop.toml edu.student --optional given_name \
	    --purpose "Student discount" --retention 30d --for 1y
	ofelia rp ask -c shop.toml birthdate --purpose current,contact \
	    --accept birthdate=age_over_18 --least-purpose current
	ofelia rp ask -c shop.toml gps.1km --self-asserted nickname --stale 10m
	ofelia rp ask -c shop.toml edu.student --id-token-file id-token.jwt`
}

func (cmd *rpAskCmd) Validate(k *kong.Context) error {
	if cmd.Subject != "" && (cmd.Pairing || cmd.QR != "") {
		return errors.New("a request for a --subject has no link, so it takes neither --qr nor --pairing")
	}
	if cmd.IDTokenFile != "" && (cmd.Subject != "" || cmd.QR != "") {
		return errors.New("--id-token-file says whom to ask, with no link, so it takes neither --subject nor --qr")
	}
	if cmd.For.Duration != 0 && cmd.For.Duration < time.Second {
		return errors.New("--for must be at least 1s")
	}
	if cmd.Stale.Duration != 0 && cmd.Stale.Duration < time.Second {
		return errors.New("--stale must be at least 1s")
	}
	return rejectBlank(k)
}

func (cmd *rpAskCmd) Run(ctx context.Context, c *console) error {
	for _, name := range cmd.SelfAsserted {
		if !slices.Contains(cmd.Attributes, name) && !slices.Contains(cmd.Optional, name) {
			cmd.Attributes = append(cmd.Attributes, name)
		}
	}
	names := slices.Concat(cmd.Attributes, cmd.Optional)
	if len(names) == 0 {
		return usagef("name at least one attribute, such as edu.student")
	}
	terms, err := cmd.terms()
	conceded, concessionErr := cmd.concessions(cmd.Attributes)
	if err := errors.Join(consent.CheckNames(names), err, concessionErr); err != nil {
		return usageError{err}
	}
	idToken, err := cmd.idToken()
	if err != nil {
		return err
	}
	party, err := openParty(ctx, c, cmd.Config, conceded.amend)
	if err != nil {
		return err
	}
	defer party.Close()
	request, err := party.Ask(ctx, rp.Ask{
		Attributes: cmd.Attributes, Optional: cmd.Optional, Terms: terms,
		Lifetime: cmd.For.Duration, Subject: cmd.Subject, IDToken: idToken, Pairing: cmd.Pairing,
		SelfAsserted: distinct(cmd.SelfAsserted), Stale: cmd.Stale.Duration,
	})
	if err != nil {
		return err
	}
	if idToken == "" {
		return cmd.printLink(c, request.ID, request.Link)
	}
	return c.print(map[string]any{"id": request.ID, "link": "", "pairing": request.Pairing}, func(p *page) {
		p.linef("id: %s", request.ID)
		if request.Pairing {
			p.row(`Once she approves, give "rp confirm" the pairing code that her wallet shows.`)
		}
	})
}

// idToken comes from a file, since other users can see a command's arguments.
func (cmd *rpAskCmd) idToken() (string, error) {
	if cmd.IDTokenFile == "" {
		return "", nil
	}
	content, err := smallfile.Read(cmd.IDTokenFile, 2*consent.MaxIDTokenSize) // with room for white space
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		// Without the name, which may be the token itself.
		return "", usagef("--id-token-file must name a file that holds the ID token: %v", failure.Err)
	}
	token := strings.TrimSpace(string(content))
	if token == "" {
		return "", usagef("--id-token-file names an empty file; write the raw ID token to it")
	}
	return token, err
}

// distinct returns words without repeats, in their order.
func distinct(words []string) []string {
	var seen []string
	for _, word := range words {
		if !slices.Contains(seen, word) {
			seen = append(seen, word)
		}
	}
	return seen
}
