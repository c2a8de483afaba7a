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

// An invitation is a link, with the ID of its request and its pairing code if it has them.
type invitation struct {
	ID          string `json:"id,omitempty"`
	Link        string `json:"link"`
	PairingCode string `json:"pairing_code,omitempty"`
}

func (f linkFlags) printLink(c *console, id, link string) error {
	return f.printInvitation(c, invitation{ID: id, Link: link})
}

// printInvitation prints the link even if its picture cannot be saved, since it is live by now.
func (f linkFlags) printInvitation(c *console, i invitation) error {
	result := struct {
		invitation
		failure
	}{invitation: i}
	err := f.savePicture(i.Link)
	result.failure, _ = failureOf(err)

	if i.Link != "" && !c.JSON && isTerminal(c.Stdout) {
		// A link too long to draw can still be copied.
		if code, err := qr.Terminal(i.Link); err == nil {
			fmt.Fprint(c.Stdout, code)
		}
	}
	return c.printPartial(result, err, func(p *page) {
		if i.ID != "" {
			p.linef("id: %s", i.ID)
		}
		if i.Link != "" {
			p.row(i.Link)
		}
		if i.PairingCode != "" {
			p.linef("pairing code: %s", i.PairingCode)
			p.row("Read the code out to her. Do not send it with the link.")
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
