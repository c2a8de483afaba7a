package events

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/feed"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Notice is an event as a follower hears of it. Whether it counts is for the
// authorities to judge.
type Notice struct {
	Episode  string    `json:"episode"`
	Type     string    `json:"type"`
	Severity string    `json:"severity,omitempty"`
	Purpose  string    `json:"purpose"`
	Time     time.Time `json:"time"`
	// Source and SourceName are the publisher's certified address and name.
	Source     string `json:"source"`
	SourceName string `json:"source_name"`
	// Admitted says that the event admits this member.
	Admitted bool `json:"admitted"`
}

// Follow calls handle for each event that admits this member, and for the later
// events of those episodes, until ctx ends. It starts with those that it missed
// while away, as far as the nodes have kept them. A member is admitted in a way
// that it can hear of only after it has once called Follow or Publish.
//
// Calls come one at a time, urgent events first. Each event comes once, unless
// handle returns an error or the process ends during the call: then it comes again.
// If ready is not nil, it is called once the member has caught up.
func (c *Client) Follow(ctx context.Context, ready func(), handle func(Notice) error) error {
	if _, err := c.join(ctx); peer.Refused(err) {
		return err
	}
	var one sync.Mutex
	var f *feed.Feed
	f = feed.New(feed.Options{
		Node: c.node, Broker: c.broker.Address, Workflow: c.settings.Workflow, Join: c.join,
		Take: func(ctx context.Context, items []stanzas.Item) error {
			one.Lock()
			defer one.Unlock()
			return c.take(ctx, f, items, handle)
		},
	})
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { f.Run(ctx) })
	for ready != nil && ctx.Err() == nil {
		if f.Await(ctx) == nil {
			ready()
			break
		}
	}
	return nil
}

func (c *Client) take(ctx context.Context, f *feed.Feed, items []stanzas.Item, handle func(Notice) error) error {
	locator, known, err := c.findLocator(ctx, items)
	if err != nil || !known {
		return err
	}
	e, _, err := episode.Open(items[0].Body, locator, c.settings.Workflow, c.node.Verifier, c.node.Now())
	if err == nil {
		err = c.node.Verifier.CheckRevocation(ctx, e.Serial)
	}
	if stanzas.Public(err).Code == stanzas.Unavailable && err != nil {
		return err
	} else if err != nil {
		c.node.Log.Warn("refused an event", "code", string(stanzas.Public(err).Code))
		return nil
	}

	// A locator opens the patient's other episodes too, which are none of this member's business.
	admitted := slices.Contains(e.Admit, c.node.Address)
	_, ongoing, err := c.locatorWhere(ctx, "id", e.Episode)
	if err != nil || !ongoing && !admitted {
		return err
	}
	if told, err := store.Exists(ctx, c.node.DB, `SELECT 1 FROM @told WHERE id = ?`, e.ID); err != nil || told || c.node.Now().Sub(e.At) > stanzas.EpisodeLifetime {
		return err
	}
	if err := c.remember(ctx, e.Episode, locator); err != nil {
		return err
	}
	if !ongoing {
		// A cancellation is urgent, and so can overtake the call that it cancels.
		f.Revisit(locator.Tag(), e.Type)
	}
	err = handle(Notice{
		Episode: e.Episode, Type: e.Type, Severity: e.Severity, Purpose: e.Purpose, Time: e.At,
		Source: e.Source.Address, SourceName: e.Source.Name, Admitted: admitted,
	})
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	return c.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Ensure(ctx, `INSERT INTO @told (id, expires) VALUES (?, ?)`, e.ID, e.At.Add(stanzas.EpisodeLifetime+time.Hour).Unix())
	})
}

// findLocator returns the locator of an item: one that is known, or one that the
// item has sealed to this member.
func (c *Client) findLocator(ctx context.Context, items []stanzas.Item) (episode.Locator, bool, error) {
	tag := items[0].Ref
	locator, known, err := c.locatorWhere(ctx, "tag", tag)
	if known || err != nil {
		return locator, known, err
	}
	for _, item := range items[1:min(len(items), 1+stanzas.MaxAdmitted)] {
		if text, err := c.key.Open(consent.SealedLocator, item.Body); err == nil && locator.UnmarshalText(text) == nil && locator.Tag() == tag {
			return locator, true, nil
		}
	}
	return locator, false, nil
}
