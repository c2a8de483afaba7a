package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/qr"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletScanCmd struct {
	Source string       `arg:"" name:"link|image" help:"A link, in quotes, or a PNG or JPEG file with its QR code."`
	Card   hardwareFlag `placeholder:"URI" help:"Show the authority this identity card, which names you. Its PIN comes from OFELIA_CARD_PIN or a prompt."`
	personaFlags
	replyFlags
	accountFlags
}

func (*walletScanCmd) Help() string {
	return `A broker's link creates the wallet, and prints its recovery phrase this once. An
authority's link enrols it there. If the link came from a web page, type the pairing code there.

A relying party's link fetches the request, and judges it by regulation and your
preferences. It may be turned away (exit status 3), approved, or met with a counter-offer.
Otherwise it is pending, for you to approve or deny.

A person's link fetches her request, for "wallet share". A portal's link signs you in there
with the roles that people have given you: type the pairing code on the portal's page.

Example:

	ofelia wallet --dir alice scan invitation.png`
}

func (cmd *walletScanCmd) Validate(k *kong.Context) error {
	// An empty shell variable must not let another persona answer.
	return errors.Join(cmd.check(), rejectBlank(k, "wait", "account", "bosh", "ca-file"))
}

func (cmd *walletScanCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	text, err := cmd.text()
	if err != nil {
		return err
	}
	// Checked first, so that nobody chooses a passphrase for nothing.
	if parsed, err := link.Parse(text); err != nil {
		return err
	} else if parsed.Kind != link.Broker && !walletsim.Exists(wallet.Dir) {
		return wallet.errMissing()
	} else if parsed.Kind != link.Request && parsed.Kind != link.Portal && cmd.Persona != "" {
		return usagef("--persona is for a request or a portal; an enrolment is the whole wallet's")
	} else if parsed.Kind != link.Authority && cmd.Card.uri != nil {
		return usagef("--card is only for an authority's link")
	}
	// Neither a closed pipe nor a hang-up may end the process with the phrase unsaid.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)

	w, err := cmd.openOrCreate(ctx, c, wallet, walletsim.Config{})
	if err != nil {
		return err
	}
	defer w.Close()
	scanned, err := cmd.scan(ctx, c, w, text)
	if err != nil {
		return err
	}
	switch scanned.Kind {
	case walletsim.LinkRequest:
		return cmd.finishRequest(ctx, c, w, scanned)
	case walletsim.LinkPortal:
		return c.print(scanned, func(p *page) {
			p.linef("To sign in at %s, type this pairing code on the page that showed the link: %s", named(scanned.From), scanned.PairingCode)
			p.row("Tell it to nobody: it lets that page read what your roles open.")
		})
	default:
		return finishEnrolment(ctx, c, w, scanned)
	}
}

func (cmd *walletScanCmd) scan(ctx context.Context, c *console, w *walletsim.Wallet, text string) (walletsim.Scanned, error) {
	if cmd.Card.uri == nil {
		return w.ScanAs(ctx, cmd.Persona, text)
	}
	card := walletsim.IdentityCard{URI: cmd.Card.String()}
	if !cmd.Card.uri.HasPINFile() {
		var err error
		if card.PIN, err = c.secret(ctx, cardPINVariable, "identity card's PIN"); err != nil {
			return walletsim.Scanned{}, err
		}
	}
	return w.ScanWithCard(ctx, text, card)
}

// finishRequest says what has become of a request.
func (cmd *walletScanCmd) finishRequest(ctx context.Context, c *console, w *walletsim.Wallet, scanned walletsim.Scanned) error {
	if cmd.Remember {
		if _, err := w.Choose(ctx, scanned.ID, cmd.Persona, true); err != nil {
			return err
		}
	}
	r, err := cmd.awaitReply(ctx, w, scanned.ID)
	if err != nil {
		return err
	}
	result := struct {
		walletsim.Scanned
		Status    walletsim.Status   `json:"status"`
		Automatic bool               `json:"automatic,omitempty"`
		Refusal   *walletsim.Refusal `json:"refusal,omitempty"`
		Persona   string             `json:"persona,omitempty"`
		Personas  []string           `json:"personas,omitempty"`
		Request   shownRequest       `json:"request"`
		failure
	}{Scanned: scanned, Status: r.Status, Automatic: r.Automatic, Refusal: r.Refusal, Persona: r.Persona, Personas: r.Personas, Request: shown(r)}
	refusal := refusalOf(r)
	result.failure, _ = failureOf(refusal)
	return c.printPartial(result, refusal, func(p *page) { describeRequest(p, r) })
}

// text returns the link. Its errors do not quote a source that may be one.
func (cmd *walletScanCmd) text() (string, error) {
	source := strings.ToLower(strings.TrimSpace(cmd.Source))
	if strings.HasPrefix(source, link.Scheme+":") || strings.Contains(source, "://") || strings.Contains(source, "secret=") {
		return cmd.Source, nil
	}
	picture, err := os.Open(cmd.Source)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%q is neither a file nor a link; check the path, or copy the whole link in quotes", cmd.Source)
	} else if err != nil {
		return "", err
	}
	defer picture.Close()
	return decodePicture(picture)
}

func decodePicture(picture *os.File) (string, error) {
	text, err := qr.Decode(picture)
	if err != nil {
		return "", fmt.Errorf("%s: %w", picture.Name(), err)
	}
	return text, nil
}

// finishEnrolment waits for the pairing code, if there is one. The recovery
// phrase exists nowhere else, so it is printed however that ends.
func finishEnrolment(ctx context.Context, c *console, w *walletsim.Wallet, scanned walletsim.Scanned) error {
	showPhrase := func(p *page) {
		if scanned.RecoveryPhrase != "" {
			p.row("Write down this recovery phrase. It is shown only once, and kept nowhere:")
			p.row("  " + scanned.RecoveryPhrase)
		}
	}
	var printErr error
	if !c.JSON {
		printErr = c.print(nil, showPhrase)
	}
	if scanned.PairingCode != "" {
		c.notef("Type this pairing code on the page that showed the link: %s", scanned.PairingCode)
	}
	err := w.AwaitPairing(ctx, scanned)

	result := struct {
		walletsim.Scanned
		failure
	}{Scanned: scanned}
	result.failure, _ = failureOf(err)
	printErr = errors.Join(printErr, c.print(result, func(p *page) {
		if err == nil {
			p.linef("Enrolled with %s.", named(scanned.From))
		}
	}))
	if printErr != nil && scanned.RecoveryPhrase != "" {
		c.notef("Standard output failed, so here is the recovery phrase: %s", scanned.RecoveryPhrase)
	}
	if err := errors.Join(err, printErr); err != nil {
		return reported{err}
	}
	return nil
}
