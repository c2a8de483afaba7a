package aa

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// replyRoom is how much a call's result may hold and still fit in a stanza once sealed.
const replyRoom = stanzas.MaxPageSize / 2

// readOwn shows a person her own values.
func (a *Authority) readOwn(ctx context.Context, caller peer.Caller, call *consent.ReadOwn) (consent.OwnPage, error) {
	l, err := a.linked(ctx, a.node.DB, caller, "")
	if err != nil {
		return consent.OwnPage{}, err
	}
	if call.Page == 1 {
		if err := a.discloseOwn(ctx, caller, l, call); err != nil && !errors.Is(err, errSpent) {
			return consent.OwnPage{}, err
		}
	}
	body, pages, err := a.page(ctx, l.id, call.Nonce, call.Page)
	return consent.OwnPage{Body: body, Pages: pages}, err
}

func (a *Authority) discloseOwn(ctx context.Context, caller peer.Caller, l walletLink, call *consent.ReadOwn) error {
	linkID, subject := l.id, l.Subject
	if spent, err := a.spentAmong(ctx, call.Nonce); err != nil || spent[nonce{linkID, call.Nonce}] {
		return cmp.Or(err, errSpent)
	}
	found, err := a.values(ctx, subject, call.Names, scope{own: true, restricted: true})
	if err != nil {
		return err
	}
	a.report(stanzas.StateOwnData, found.fault())
	sealed, err := consent.SealOwnValues(call.Key, consent.OwnValues{Values: found.values, Unavailable: found.unavailable()})
	if err != nil {
		return err
	}
	if err := checkAnswerSize(len(sealed)); err != nil {
		return err
	}
	return a.node.DB.Update(ctx, func(tx *store.Tx) error {
		if _, err := a.linked(ctx, tx, caller, " FOR UPDATE"); err != nil {
			return err
		}
		if err := a.spend(ctx, tx, linkID, call.Nonce); err != nil {
			return err
		}
		if err := a.keep(ctx, tx, linkID, call.Nonce, paginate(sealed, replyRoom)); err != nil {
			return err
		}
		return a.record(ctx, tx, AuditEntry{Action: ActionOwnRead, Subject: subject, Attributes: slices.Sorted(maps.Keys(found.values))})
	})
}

// readLog shows a person the audit entries about her.
func (a *Authority) readLog(ctx context.Context, caller peer.Caller, call *consent.ReadLog) (consent.LogPage, error) {
	l, err := a.linked(ctx, a.node.DB, caller, "")
	if err != nil {
		return consent.LogPage{}, err
	}
	rows, err := a.auditRows(ctx, `subject = ? AND seq > ?`, a.node.DB.Blind(l.Subject), call.After)
	if err != nil {
		return consent.LogPage{}, err
	}
	page := consent.LogPage{More: len(rows) == auditBatch}
	room := replyRoom
	for _, row := range rows {
		e, err := a.openEntry(row)
		if err != nil {
			return consent.LogPage{}, err
		}
		entry := consent.LogEntry{
			Sequence: e.Sequence, Time: e.Time, Action: string(e.Action), Attributes: e.Attributes,
			Party: e.Party, PartyName: e.PartyName, Grant: e.Grant, Reason: e.Reason, Episode: e.Episode, Event: e.Event,
		}
		encoded, err := consent.Encode(entry)
		if err != nil {
			return consent.LogPage{}, err
		}
		if room -= len(encoded); room < 0 {
			page.More = true
			break
		}
		page.Entries = append(page.Entries, entry)
	}
	return page, nil
}
