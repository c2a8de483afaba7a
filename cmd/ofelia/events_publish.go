package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type eventsPublishCmd struct {
	Type string `arg:"" help:"accident, on-scene, admitted, discharged or cancelled; or a type in the member's workflow file."`
	configFlag
	Card     string   `xor:"locator" placeholder:"CODE|IMAGE" help:"The code on the patient's card, or a PNG or JPEG picture of the card."`
	Patient  string   `xor:"locator" placeholder:"ID" help:"The patient's identifier, if she allows that. It needs the patient key."`
	Episode  string   `placeholder:"E" help:"The episode to carry on. Without it, the event starts one."`
	Severity string   `placeholder:"S" help:"minor or critical, for an event on the scene."`
	Purpose  string   `placeholder:"P" help:"What access is for (default: the workflow's, which is treatment)."`
	Admit    []string `placeholder:"ADDRESS|FILE" sep:"none" help:"A responder to let in, by address or configuration file. Repeatable. The default is the publisher."`
	Timeout  duration `default:"15s" help:"How long to wait for the authorities' receipts."`
}

func (*eventsPublishCmd) Help() string {
	return `Returns once every authority that serves the episode has signed for the event, and from
then on whatever it closes is closed. If one is down, the event waits in the outbox for
"events flush". A member that has published in an episode, or followed it, may leave out
the card.

Example:

	ofelia events publish -c dispatch.toml accident --card card.png --admit medic.toml
	ofelia events publish -c medic.toml on-scene --card "$card" --episode "$e" --severity minor`
}

func (cmd *eventsPublishCmd) Validate(k *kong.Context) error { return rejectBlank(k) }

func (cmd *eventsPublishCmd) Run(ctx context.Context, c *console) error {
	event, err := cmd.event()
	if err != nil {
		return err
	}
	return cmd.withEvents(ctx, c, func(client *events.Client) error {
		waiting, cancel := context.WithTimeout(ctx, cmd.Timeout.Duration)
		defer cancel()
		published, err := client.Publish(waiting, event)
		return cmd.report(c, published, err)
	})
}

func (cmd *eventsPublishCmd) report(c *console, published events.Published, err error) error {
	waits := published.Episode != "" && (errors.Is(err, stanzas.Unavailable) || errors.Is(err, stanzas.Clock))
	switch {
	case waits:
		err = errors.Join(err, fmt.Errorf("it waits there for `ofelia events flush -c %s`", cmd.Config))
	case published.Episode == "" && errors.Is(err, stanzas.Invalid):
		return usageError{err} // nobody has been asked anything yet
	case err != nil:
		return err
	case published.Ignored:
		c.notef("warning: the event does not count: the patient does not trust this source, or the episode has not admitted it")
	case cmd.Episode != "" && published.Receipts == 0:
		c.notef("warning: no authority is known to serve this episode")
	}
	result := struct {
		events.Published
		Outbox bool `json:"outbox,omitempty"`
		failure
	}{Published: published, Outbox: waits}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) {
		p.linef("episode: %s", published.Episode)
		if cmd.Episode != "" {
			p.linef("receipts: %d of %d", published.Receipts, published.Receipts+published.Outstanding)
		}
		if waits {
			p.row("Not confirmed: the event waits in the outbox.")
		}
	})
}

// event catches mistakes before anything is attached, so they show with the server down too.
func (cmd *eventsPublishCmd) event() (events.Event, error) {
	e := events.Event{Type: cmd.Type, Episode: cmd.Episode, Patient: cmd.Patient, Severity: cmd.Severity, Purpose: cmd.Purpose}
	cfg, err := loadConfig(cmd.Config, events.LoadConfig)
	if err != nil {
		return e, err
	}
	settings, err := node.LoadEventSettings(cfg.Node)
	if err != nil {
		return e, local(fmt.Errorf("%s: %w", cmd.Config, err))
	}
	if e.Card, err = cardCode(cmd.Card); err != nil {
		return e, err
	}
	for _, responder := range cmd.Admit {
		address, err := memberAddress(responder)
		if err != nil {
			return e, fmt.Errorf("--admit: %w", err)
		}
		e.Admit = append(e.Admit, address)
	}
	draft := episode.Event{
		Episode: cmp.Or(e.Episode, "new"), Type: e.Type, Severity: e.Severity,
		Purpose: cmp.Or(e.Purpose, settings.Workflow.Purpose), Admit: e.Admit,
	}
	if err := draft.Check(settings.Workflow); err != nil {
		return e, usageError{err}
	}
	return e, nil
}

// cardCode returns a code as typed, or from a picture. No error quotes a code.
func cardCode(source string) (string, error) {
	_, mistake := episode.CardLocator(source)
	if source == "" || mistake == nil {
		return source, nil
	}
	picture, err := os.Open(source)
	switch {
	case err != nil && filepath.Ext(source) == "":
		return "", usagef("--card: %w", mistake)
	case err != nil:
		return "", fmt.Errorf("--card is neither a card's code nor a picture that can be opened: %w", errors.Unwrap(err))
	}
	defer picture.Close()
	code, err := decodePicture(picture)
	if err != nil {
		return "", err
	}
	if _, err := episode.CardLocator(code); err != nil {
		return "", usagef("the QR code in %s is not an emergency card's", source)
	}
	return code, nil
}

// memberAddress returns an address as given, or from the configuration of a member of any role.
func memberAddress(member string) (string, error) {
	info, err := os.Stat(member)
	if err != nil && !strings.EqualFold(filepath.Ext(member), ".toml") {
		if !strings.ContainsAny(member, ".@") {
			return "", usagef("%q is neither a whole address nor a configuration file", member)
		}
		return member, nil
	}
	if err == nil && info.IsDir() {
		return "", usagef("%q is a directory; give the member's address, or its configuration file", member)
	}
	settings, err := loadConfig(member, func(path string) (settings map[string]any, err error) {
		err = tomlfile.Read(path, &settings)
		return settings, err
	})
	if err != nil {
		return "", err
	}
	xmpp, _ := settings["xmpp"].(map[string]any)
	address, _ := xmpp["address"].(string)
	if address == "" {
		return "", fmt.Errorf("%s has no xmpp.address; give a member's configuration, or its address", member)
	}
	return address, nil
}
