package events

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Event is one step of an episode.
type Event struct {
	// Type is one of the workflow's. In a medical emergency those are accident,
	// on-scene, admitted, discharged and cancelled.
	Type string
	// Episode is empty for the first event, which starts one.
	Episode string
	// Card is the code on the patient's emergency card, and Patient her
	// identifier. Give one, and the same throughout an episode. Both may be left
	// out if this member has published in the episode, or followed it.
	Card, Patient string
	// Severity is minor or critical, for an event on the scene.
	Severity string
	// Purpose is the workflow's, if it is empty.
	Purpose string
	// Admit lists the addresses of the responders that the event lets in. With
	// none, that is the publisher.
	Admit []string
}

// Published is how far an event has got.
type Published struct {
	Episode string `json:"episode"`
	// Receipts counts the authorities that have signed for it, and Outstanding
	// those that serve the episode and have not. An episode's first event needs none.
	Receipts    int `json:"receipts"`
	Outstanding int `json:"outstanding,omitempty"`
	// Ignored says that an authority did not count it: the patient does not trust
	// this source, or the episode has not admitted it.
	Ignored bool `json:"ignored,omitempty"`
}

// Publish signs an event, saves it in the outbox, and sends it. It returns nil
// only once every authority that the broker lists as serving the episode has
// signed a receipt: from then on, whatever the event closes is closed there.
//
// It keeps trying until ctx ends. The error is then [stanzas.Unavailable], and
// the event stays in the outbox, to be sent again by any open client. If access
// is open and the event does not count, the error is [stanzas.NotGranted].
func (c *Client) Publish(ctx context.Context, e Event) (Published, error) {
	if !slices.Contains(c.node.Roles, trust.EventSource) {
		return Published{}, fmt.Errorf("the certificate lacks the role %s, so this member can only follow events", trust.EventSource)
	}
	event, eventType, err := c.complete(e)
	if err != nil {
		return Published{}, err
	}
	locator, err := c.locate(ctx, e)
	if err != nil {
		return Published{}, err
	}
	if e.Episode == "" {
		event.Episode = episode.NewID(locator.Tag())
	} else if err := episode.CheckID(e.Episode, locator.Tag()); err != nil {
		return Published{}, err
	}
	out := &outgoing{Episode: event.Episode, Type: eventType.Name, Tag: locator.Tag(), NeedsReceipts: e.Episode != ""}
	if out.ID, out.Sealed, err = episode.Seal(event, locator, c.node.Signer); err != nil {
		return Published{}, err
	}
	out.Locators = c.sealLocator(ctx, locator, event.Admit)

	err = c.node.DB.Update(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		return tx.Exec(context.WithoutCancel(ctx), `INSERT INTO @outbox (id, posted, record, expires) VALUES (?, ?, ?, ?)`,
			out.ID, event.At.UnixMilli(), c.node.DB.Locked(out.ID, out), event.At.Add(stanzas.EpisodeLifetime).Unix())
	})
	if err != nil {
		return Published{}, err
	}
	published, err := c.sendUntilDone(ctx, out)
	if err == nil || errors.Is(err, stanzas.Unavailable) {
		err = errors.Join(err, c.remember(context.WithoutCancel(ctx), event.Episode, locator))
	}
	return published, err
}

// complete fills in an event's defaults, and checks it.
func (c *Client) complete(e Event) (episode.Event, episode.Type, error) {
	workflow := c.settings.Workflow
	t, err := workflow.Type(e.Type)
	if err != nil {
		return episode.Event{}, t, err
	}
	if t.Closes && e.Episode == "" {
		return episode.Event{}, t, stanzas.Errorf(stanzas.Invalid, "%s closes an episode; say which", t.Name)
	}
	admit := slices.Clone(e.Admit)
	if len(admit) == 0 && !t.Closes || t.AdmitsSource {
		admit = append(admit, c.node.Address)
	}
	event := episode.Event{
		Episode: e.Episode, Type: e.Type, Severity: e.Severity, Purpose: cmp.Or(e.Purpose, workflow.Purpose),
		Admit: slices.Compact(slices.Sorted(slices.Values(admit))), At: c.nextTime(),
	}
	return event, t, event.Check(workflow)
}

// nextTime never repeats, because two events at one time wake only what both would.
func (c *Client) nextTime() time.Time {
	for {
		last := c.lastAt.Load()
		next := max(c.node.Now().UnixMilli(), last+1)
		if c.lastAt.CompareAndSwap(last, next) {
			return time.UnixMilli(next)
		}
	}
}

func (c *Client) locate(ctx context.Context, e Event) (episode.Locator, error) {
	switch {
	case e.Card != "" && e.Patient != "":
		return episode.Locator{}, stanzas.Errorf(stanzas.Invalid, "give the card's code or the patient's identifier, not both")
	case e.Card != "":
		return episode.CardLocator(e.Card)
	case e.Patient != "" && c.settings.PatientKey.IsZero():
		return episode.Locator{}, errors.New("to find a patient by identifier, set events.patient_key to the key that the health authorities have")
	case e.Patient != "":
		return episode.PatientLocator(c.settings.PatientKey, e.Patient)
	}
	locator, known, err := c.locatorWhere(ctx, "id", e.Episode)
	if err == nil && !known {
		err = stanzas.Errorf(stanzas.Invalid, "give the card's code or the patient's identifier")
	}
	return locator, err
}

// sealLocator returns the locator sealed to each admitted responder that has
// joined. One that misses it only does not hear of the call; it can still claim.
func (c *Client) sealLocator(ctx context.Context, l episode.Locator, admitted []string) []string {
	const patience = 2 * time.Second
	others := slices.DeleteFunc(slices.Clone(admitted), func(address string) bool { return address == c.node.Address })
	if len(others) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var found consent.Responders
	if err := c.node.Client.Call(ctx, c.broker, c.node.Signer, &consent.FindResponders{Addresses: others}, &found); err != nil {
		c.node.Log.Warn("could not get the responders' keys", "cause", err)
	}
	text, _ := l.MarshalText()
	var copies []string
	for _, signed := range found.Keys[:min(len(found.Keys), len(others))] {
		var key consent.ResponderKey
		signature, err := consent.Verify(signed, &key, consent.Anyone, c.node.Now())
		if err != nil {
			continue
		}
		// Or the broker could have the locator sealed to a key of its choosing.
		responder, err := c.node.Verifier.Member(ctx, signature.Certificate, trust.RelyingParty)
		if err != nil || !slices.Contains(others, responder.Address) {
			continue
		}
		if sealed, err := key.Key.Seal(consent.SealedLocator, text); err == nil {
			copies = append(copies, sealed)
		}
	}
	return copies
}
