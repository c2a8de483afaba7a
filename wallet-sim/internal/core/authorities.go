package core

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ask calls an authority, and notices if another wallet has taken this one's place there.
func (w *Wallet) ask(ctx context.Context, s *State, l *Link, call consent.Call, result any) error {
	open, err := w.session(ctx, s, s.Main())
	if err != nil {
		return err
	}
	err = open.callAuthority(ctx, l, call, result)
	if peer.Refused(err) && errors.Is(err, stanzas.Revoked) {
		return errors.Join(err, w.note(ctx, func(s *State) error {
			if saved := s.Link(l.ID); saved != nil {
				s.leave(saved)
			}
			return nil
		}))
	}
	return err
}

// Refresh asks each authority which attributes it holds now.
func (w *Wallet) Refresh(ctx context.Context) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	defer w.tellBroker(ctx)
	return each(s.ActiveLinks(), func(l *Link) error {
		_, err := w.refresh(ctx, s, l)
		return err
	})
}

func (w *Wallet) refresh(ctx context.Context, s *State, l *Link) (Holdings, error) {
	if l.Carried != nil {
		return l.Holdings, nil
	}
	var enrolment consent.Enrolment
	if err := w.ask(ctx, s, l, &consent.ListHoldings{}, &enrolment); err != nil {
		return Holdings{}, err
	}
	open, err := w.session(ctx, s, s.Main())
	if err != nil {
		return Holdings{}, err
	}
	holdings, err := w.verifyHoldings(ctx, open, l, enrolment.Holdings)
	if err != nil {
		return Holdings{}, err
	}
	holdings = holdings.after(l.Holdings)
	if holdings.Class == l.Holdings.Class && holdings.Partial == l.Holdings.Partial && slices.Equal(holdings.Attributes, l.Holdings.Attributes) {
		return holdings, nil
	}
	return holdings, w.note(ctx, func(s *State) error {
		if saved := s.Link(l.ID); saved != nil {
			saved.Holdings = holdings
		}
		return nil
	})
}

// verifyHoldings believes only what the authority's class may vouch for. One
// that claimed everything would be sent every grant, and learn every relying party.
func (w *Wallet) verifyHoldings(ctx context.Context, open *session, l *Link, signed string) (Holdings, error) {
	var claimed consent.Holdings
	signature, err := consent.Verify(signed, &claimed, l.Key.Public().ID(), w.now())
	if err != nil {
		return Holdings{}, from(l.Authority, peer.Verdict(err))
	}
	class, err := open.verifier.Class(ctx, signature.Certificate)
	if err != nil {
		return Holdings{}, from(l.Authority, peer.Verdict(err))
	}
	offers := slices.DeleteFunc(claimed.Attributes, func(o consent.Offer) bool { return !class.MayVouch(o.Name) })
	return Holdings{Class: class.Name, Attributes: offers, Partial: claimed.Partial}, nil
}

// Values reads the person's own values at an authority; with no names, all of them.
// If only some are unavailable, it returns the others as well as an error.
func (w *Wallet) Values(ctx context.Context, authority string, names []string) (map[string]stanzas.Value, error) {
	s, err := w.State(ctx)
	if err != nil {
		return nil, err
	}
	links, err := s.linksTo(authority)
	if err != nil {
		return nil, err
	}
	l := find(links, (*Link).Active)
	if l == nil {
		return nil, stanzas.Errorf(stanzas.Pending, "the wallet is not enrolled with %s at present", links[0].Authority.Name)
	}
	var incomplete error
	if len(names) == 0 {
		holdings, err := w.refresh(ctx, s, l)
		if err != nil {
			return nil, err
		}
		if holdings.Partial {
			incomplete = stanzas.Errorf(stanzas.Unavailable, "%s cannot read all of its records at present; try again later", l.Authority.Name)
		}
		for _, offer := range holdings.Attributes {
			names = append(names, offer.Name)
		}
	}
	values := make(map[string]stanzas.Value)
	for batch := range slices.Chunk(names, stanzas.MaxAttributes) {
		if err := w.readOwn(ctx, s, l, batch, values); errors.Is(err, stanzas.Unavailable) && len(values) > 0 {
			incomplete = err
		} else if err != nil {
			return nil, err
		}
	}
	return values, incomplete
}

func (w *Wallet) readOwn(ctx context.Context, s *State, l *Link, names []string, into map[string]stanzas.Value) error {
	if err := consent.CheckNames(names); err != nil {
		return err
	}
	call := &consent.ReadOwn{Nonce: seal.NewID(), Key: seal.NewSecret(), Names: names}
	var sealed strings.Builder
	for page := (consent.OwnPage{Pages: 1}); call.Page < page.Pages; {
		call.Page++
		if err := w.ask(ctx, s, l, call, &page); err != nil {
			return err
		}
		if sealed.WriteString(page.Body); page.Body == "" || sealed.Len() > stanzas.MaxAnswerSize {
			return stanzas.Errorf(stanzas.TooLarge, "%s sent more pages than an answer may have", l.Authority.Name)
		}
	}
	own, err := consent.OpenOwnValues(call.Key, sealed.String())
	for _, name := range names {
		if v, ok := own.Values[name]; ok {
			v.SelfAsserted, v.Stale, v.AgeSeconds = l.Carried != nil, false, 0
			into[name] = v
		}
	}
	return cmp.Or(err, channel.Unavailable(channel.Among(names, own.Unavailable)))
}

// maxLogPages, of about 90 KiB each, keeps an authority from filling the memory.
const maxLogPages = 1000

// A LogEntry is an audit entry, with where it is from.
type LogEntry struct {
	consent.LogEntry
	Authority trust.Member
}

// Log returns what the authorities have recorded about the person. If one cannot
// be reached, it returns the others' entries as well as an error.
func (w *Wallet) Log(ctx context.Context) ([]LogEntry, error) {
	s, err := w.State(ctx)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	var entries []LogEntry
	err = each(s.ActiveLinks(), func(l *Link) error {
		call := new(consent.ReadLog)
		for range maxLogPages {
			var page consent.LogPage
			if err := w.ask(ctx, s, l, call, &page); err != nil {
				return err
			}
			before := call.After
			mu.Lock()
			for _, entry := range page.Entries {
				entries = append(entries, LogEntry{entry, l.Authority})
				call.After = max(call.After, entry.Sequence)
			}
			mu.Unlock()
			if !page.More || call.After == before {
				return nil
			}
		}
		return stanzas.Errorf(stanzas.TooLarge, "%s has a longer log than the wallet can fetch; ask it for a copy", l.Authority.Name)
	})
	return entries, err
}
