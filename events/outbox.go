package events

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// The wait before sending again doubles from firstRetry to lastRetry.
	firstRetry = 200 * time.Millisecond
	lastRetry  = 3 * time.Second

	resenders = 16
)

// An outgoing is an event in the outbox.
type outgoing struct {
	ID       string   `json:"id"`
	Episode  string   `json:"episode"`
	Type     string   `json:"type"`
	Tag      string   `json:"tag"`
	Sealed   string   `json:"sealed"`
	Locators []string `json:"locators,omitempty"`
	// NeedsReceipts is set for any event but an episode's first, since any of
	// them may narrow what another opened.
	NeedsReceipts bool `json:"needs_receipts,omitempty"`
	// OnNode says that the PubSub service has taken it.
	OnNode bool `json:"on_node,omitempty"`
}

func (c *Client) sendUntilDone(ctx context.Context, out *outgoing) (Published, error) {
	var last Published
	var cause error
	retry := pulse.BackOff{First: firstRetry, Last: lastRetry}
	for {
		published, err := c.send(ctx, out)
		if !errors.Is(err, errUnfinished) {
			return published, err
		}
		if cause == nil || ctx.Err() == nil {
			last, cause = published, err
		}
		if stanzas.Public(err).Code == stanzas.Clock || pulse.Wait(ctx, nil, retry.Next()) != nil {
			return last, cause
		}
	}
}

var errUnfinished = errors.New("the event stays in the outbox")

// send tries once. The event leaves the outbox when there is nothing more to try.
func (c *Client) send(ctx context.Context, out *outgoing) (Published, error) {
	published := Published{Episode: out.Episode}
	var receipts consent.EventReceipts
	post := &consent.PostEvent{Episode: consent.EpisodeRef(out.Episode), Tag: out.Tag, Event: out.ID, Sealed: out.Sealed}
	postErr := c.node.Client.Call(ctx, c.broker, c.node.Signer, post, &receipts)
	if peer.Refused(postErr) {
		return published, errors.Join(postErr, c.discard(ctx, out))
	}
	nodeErr := c.putOnNode(ctx, out)

	stillOpen := false
	published.Outstanding = receipts.Outstanding
	for _, signed := range receipts.Receipts {
		receipt, err := c.verifyReceipt(ctx, out, signed)
		if err != nil {
			published.Outstanding++
			continue
		}
		published.Receipts++
		published.Ignored, stillOpen = published.Ignored || receipt.Ignored, stillOpen || receipt.Awake
	}
	if postErr == nil && out.NeedsReceipts && published.Outstanding > 0 {
		postErr = stanzas.Errorf(stanzas.Unavailable, "%d of the authorities that serve the episode have not signed for the event, so access may still be open there", published.Outstanding)
	}
	if postErr == nil && out.NeedsReceipts && nodeErr != nil && !stillOpen {
		// The receipts are what success means. The outbox sees to the followers.
		return published, nil
	}
	if err := errors.Join(postErr, nodeErr); err != nil {
		if stanzas.Public(err).Code != stanzas.Clock {
			err = errors.Join(stanzas.Errorf(stanzas.Unavailable, "the event is not confirmed"), errors.New(err.Error()))
		}
		return published, errors.Join(err, errUnfinished)
	}
	if err := c.discard(ctx, out); err != nil || !stillOpen {
		return published, err
	}
	return published, stanzas.Errorf(stanzas.NotGranted, "the event does not count, and access is as it was: this source is not trusted, or the episode has not admitted it")
}

func (c *Client) putOnNode(ctx context.Context, out *outgoing) error {
	if out.OnNode {
		return nil
	}
	service, err := c.pubsubService(ctx)
	if err != nil {
		return err
	}
	pubsub, err := c.node.PubSub(service)
	if err != nil {
		return err
	}
	items := []stanzas.Item{{Ref: out.Tag, Body: out.Sealed}}
	for _, locator := range out.Locators {
		items = append(items, stanzas.Item{Body: locator})
	}
	item := component.PubSubItem{ID: consent.ItemID(out.Tag, out.ID), Exchange: stanzas.NewRequest(stanzas.StateEvent, items...)}
	if err := pubsub.Publish(ctx, consent.EventNode(c.broker.Address, out.Type), item); err != nil {
		c.service.Store(nil) // join again, in case the member's place was lost
		return fmt.Errorf("publishing on the event's node: %w", err)
	}
	out.OnNode = true
	return nil
}

func (c *Client) verifyReceipt(ctx context.Context, out *outgoing, signed string) (consent.EventReceipt, error) {
	var receipt consent.EventReceipt
	signature, err := consent.Verify(signed, &receipt, c.node.Address, c.node.Now())
	if err == nil {
		_, err = c.node.Verifier.Class(ctx, signature.Certificate)
	}
	if err == nil && receipt.Event != out.ID {
		err = stanzas.Errorf(stanzas.Invalid, "the receipt is for another event")
	}
	return receipt, err
}

func (c *Client) discard(ctx context.Context, out *outgoing) error {
	ctx = context.WithoutCancel(ctx)
	return c.node.DB.Update(ctx, func(tx *store.Tx) error { return tx.Exec(ctx, `DELETE FROM @outbox WHERE id = ?`, out.ID) })
}

// Flush tries once to send each event in the outbox, and returns how many are
// left there. An open client does this by itself, every few seconds.
func (c *Client) Flush(ctx context.Context) (left int, err error) {
	return c.flush(ctx, c.node.Now().Add(stanzas.MaxClockSkew))
}

func (c *Client) flush(ctx context.Context, before time.Time) (left int, err error) {
	var waiting []*outgoing
	err = c.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var id string
		out := new(outgoing)
		waiting = append(waiting, out)
		return rows.Scan(&id, c.node.DB.LockedAt(&id, out))
	}, `SELECT id, record FROM @outbox WHERE posted <= ? ORDER BY posted DESC`, before.UnixMilli())
	if err != nil {
		return 0, err
	}
	// Several at once and newest first, so that those that are stuck delay no other.
	failures := make([]error, len(waiting))
	var sending errgroup.Group
	sending.SetLimit(resenders)
	for i, out := range waiting {
		sending.Go(func() error {
			failures[i] = c.resend(ctx, out)
			return nil
		})
	}
	_ = sending.Wait()
	err = c.node.DB.Row(context.WithoutCancel(ctx), `SELECT COUNT(*) FROM @outbox`).Scan(&left)
	return left, errors.Join(append(failures, err)...)
}

func (c *Client) resend(ctx context.Context, out *outgoing) error {
	onNode := out.OnNode
	_, failure := c.send(ctx, out)
	if !errors.Is(failure, errUnfinished) || out.OnNode == onNode {
		return failure
	}
	return errors.Join(failure, c.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `UPDATE @outbox SET record = ? WHERE id = ?`, c.node.DB.Locked(out.ID, out), out.ID)
	}))
}

func (c *Client) keepResending(ctx context.Context) {
	for {
		reconnected := c.reconnected.Next()
		// The newest are still in the hands of Publish.
		if left, err := c.flush(ctx, c.node.Now().Add(-lastRetry)); err != nil && ctx.Err() == nil {
			c.node.Log.Warn("could not send every event in the outbox", "left", left, "code", string(stanzas.Public(err).Code))
		}
		if pulse.Wait(ctx, reconnected, lastRetry) != nil {
			return
		}
	}
}
