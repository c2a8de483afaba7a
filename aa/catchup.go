package aa

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/feed"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// catchUpPatience is how long a claim or a read waits for the authority to catch up.
	catchUpPatience = 3 * time.Second
	// maxPages keeps a broker from holding the authority in a loop.
	maxPages = 1000
	// listedSetting is the broker's time up to which its episodes have been looked at.
	listedSetting = "episodes listed"
)

func (a *Authority) newFeed() *feed.Feed {
	return feed.New(feed.Options{
		Node: a.node, Broker: a.broker.Address, Workflow: a.events.Workflow,
		Join:   func(ctx context.Context) (string, error) { return feed.Join(ctx, a.node, a.broker.Address, "") },
		Wanted: a.wantsTag, Take: a.takeItem, FromBroker: a.catchUpFromBroker,
	})
}

// awaitEvents fails while the authority may have missed an event that closes access.
func (a *Authority) awaitEvents(ctx context.Context) error {
	if a.feed == nil {
		return errors.New("the authority follows no events any more; restore its events section")
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpPatience)
	defer cancel()
	if err := a.feed.Await(ctx); err != nil {
		return errors.New(err.Error()) // the cause is the operator's, and leaves as "unavailable"
	}
	return nil
}

// catchUpFromBroker covers what the nodes have evicted, or a publisher retracted.
func (a *Authority) catchUpFromBroker(ctx context.Context) error {
	var call consent.ListEpisodes
	if err := a.node.DB.Setting(ctx, listedSetting, &call.Since); err != nil {
		return err
	}
	var next int64
	for page := range maxPages {
		var list consent.EpisodeList
		if err := a.node.Client.Call(ctx, a.broker, a.node.Signer, &call, &list); err != nil {
			return err
		}
		if page == 0 {
			next = min(list.Next, a.node.Now().Unix())
		}
		for _, listed := range list.Episodes {
			if _, err := a.sync(ctx, listed.Episode, listed.Tag); err != nil {
				return err
			}
			call.After = listed.Episode
		}
		if !list.More {
			var saved int64
			return a.node.DB.ChangeSetting(ctx, listedSetting, &saved, func() bool { saved = next; return true })
		}
	}
	return errors.New("the broker's list of episodes does not end")
}

// sync fetches an episode's events from the broker and, if it is open, has the
// broker list the authority as serving it. It returns nil for an unknown episode.
func (a *Authority) sync(ctx context.Context, ref, tag string) (*standing, error) {
	l, err := a.leadOf(ctx, a.node.DB, tag)
	if err != nil || l == nil {
		return nil, err
	}
	current := func() (*standing, error) {
		rec, err := a.loadEpisode(ctx, a.node.DB, a.episodeID(ref, tag), "")
		if errors.Is(err, store.ErrNotFound) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		s, err := a.evaluate(ctx, a.node.DB, rec)
		return &s, err
	}
	s, err := current()
	// A second round is for an episode that the first has opened.
	for fetched, serving := false, false; err == nil && (!fetched || !serving && s != nil && s.Open); fetched = true {
		serving = s != nil && s.Open
		if err = a.fetchEvents(ctx, l.Locator, ref, serving); err == nil {
			s, err = current()
		}
	}
	return s, err
}

func (a *Authority) fetchEvents(ctx context.Context, l episode.Locator, ref string, serve bool) (err error) {
	call := &consent.FetchEvents{Episode: ref, Tag: l.Tag()}
	if serve {
		if call.Serve, err = consent.Sign(l.TagKey().Signer(), &consent.Holder{Claims: consent.NewClaims(a.node.Address, a.node.Now())}); err != nil {
			return err
		}
	}
	for range maxPages {
		var kept consent.KeptEvents
		if err := a.node.Client.Call(ctx, a.broker, a.node.Signer, call, &kept); err != nil {
			return err
		}
		for _, sealed := range kept.Sealed {
			if _, err := a.takeEvent(ctx, l, sealed); err != nil {
				return err
			}
		}
		if call.After += len(kept.Sealed); !kept.More {
			return nil
		}
	}
	return errors.New("the broker's list of events does not end")
}

// syncEpisode is the broker's prompt to look at an episode now. It goes round
// the queue, so no flood of routine events can delay a receipt.
func (a *Authority) syncEpisode(ctx context.Context, caller peer.Caller, call *consent.SyncEpisode) (consent.EventReceipts, error) {
	var none consent.EventReceipts
	if err := a.checkBroker(ctx, caller); err != nil {
		return none, err
	}
	defer a.feed.GiveWay()()
	s, err := a.sync(ctx, call.Episode, call.Tag)
	if err != nil || s == nil {
		return none, err
	}
	for _, e := range s.Events {
		if e.ID != call.Event {
			continue
		}
		receipt, err := consent.Sign(a.classSigner, &consent.EventReceipt{
			Claims: consent.NewClaims(e.Source.Address, a.node.Now()), Event: e.ID,
			Ignored: s.Open && !s.Counted[e.ID], Awake: !s.Counted[e.ID] && len(s.Awake) > 0,
		})
		return consent.EventReceipts{Receipts: []string{receipt}}, err
	}
	return none, nil
}

func (a *Authority) checkBroker(ctx context.Context, caller peer.Caller) error {
	broker, err := a.node.Verifier.Member(ctx, caller.Certificate, trust.Broker)
	if err == nil && (a.feed == nil || broker.Address != a.broker.Address) {
		err = stanzas.Errorf(stanzas.Unsupported, "this authority does not follow that broker's events")
	}
	return err
}
