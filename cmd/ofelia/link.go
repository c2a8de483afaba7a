package main

import (
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/qr"
)

// linkFlags belong to each command that prints a one-time link.
type linkFlags struct {
	QR string `name:"qr" placeholder:"FILE.png" help:"Also save the link as a QR code."`
}

// printLink prints a link, after the ID of its request if it has one. The link
// is live by now, so it is printed even if its picture cannot be saved.
func (f linkFlags) printLink(c *console, id, link string) error {
	result := struct {
		ID   string `json:"id,omitempty"`
		Link string `json:"link"`
		failure
	}{ID: id, Link: link}
	err := f.savePicture(link)
	result.failure, _ = failureOf(err)

	if link != "" && !c.JSON && isTerminal(c.Stdout) {
		// A link too long to draw can still be copied.
		if code, err := qr.Terminal(link); err == nil {
			fmt.Fprint(c.Stdout, code)
		}
	}
	return c.printPartial(result, err, func(p *page) {
		if id != "" {
			p.linef("id: %s", id)
		}
		if link != "" {
			p.row(link)
		}
	})
}

func (f linkFlags) savePicture(link string) error {
	if f.QR == "" {
		return nil
	}
	picture, err := qr.PNG(link)
	if err == nil {
		err = atomicfile.Write(f.QR, picture, 0o600)
	}
	if err != nil {
		return fmt.Errorf("the link is good, but its QR code could not be saved as %s: %w", f.QR, err)
	}
	return nil
}
