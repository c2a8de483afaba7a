package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/skip2/go-qrcode"

	"github.com/ofelia-federation/ofelia/aa"
)

var errNoKey = errors.New("nobody has given you a key to this door for this hour")

type door struct {
	name      string
	authority *aa.Authority
	// show puts a link where a guest can scan it.
	show func(link string) error
}

// serve shows a new QR code after each line from the keypad, until that closes.
func (d door) serve(ctx context.Context, keypad io.Reader, screen io.Writer) error {
	for typed := bufio.NewScanner(keypad); ; {
		visit, err := d.authority.NewVisit(ctx)
		if err != nil {
			return err
		}
		if err := d.show(visit.Link()); err != nil {
			return err
		}
		if !typed.Scan() {
			return errors.Join(typed.Err(), visit.End(ctx))
		}
		if guest, err := d.admit(ctx, visit, typed.Text()); err != nil {
			fmt.Fprintln(screen, "Locked:", err)
		} else {
			fmt.Fprintln(screen, "Open. Welcome,", guest) // a real door would release its lock here
		}
		if err := visit.End(ctx); err != nil {
			return err
		}
	}
}

// admit returns the guest's name if one of her roles opens the door now.
func (d door) admit(ctx context.Context, visit *aa.Visit, code string) (guest string, err error) {
	if err := visit.Confirm(ctx, code); err != nil {
		return "", err
	}
	roles, err := visit.Roles(ctx)
	if err != nil {
		return "", err
	}
	for _, role := range roles {
		if !slices.Contains(role.Attributes, doorsAttribute) {
			continue
		}
		// The read is the check that counts, and it tells the resident who came.
		values, err := visit.Read(ctx, role.ID, doorsAttribute)
		if err != nil {
			return "", err
		}
		var doors []string
		if json.Unmarshal(values[doorsAttribute].JSON, &doors) == nil && slices.Contains(doors, d.name) {
			return role.Bearer, nil
		}
	}
	return "", errNoKey
}

func drawCode(screen io.Writer, link string) error {
	code, err := qrcode.New(link, qrcode.Low)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(screen, "%s%s\nScan this, and type the six digits. For a new code, press Enter.\n", code.ToSmallString(false), link)
	return err
}
