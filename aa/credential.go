package aa

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// patientID is the source's attribute by which events may find a patient.
const patientID = "patient_id"

// installed is a link's credential, or what is left of one that was withdrawn.
type installed struct {
	Revision   int64                  `json:"revision"`
	Subject    string                 `json:"subject"`
	Credential *credential.Credential `json:"credential,omitempty"`
	Assertion  string                 `json:"assertion,omitempty"`
}

func (a *Authority) installed(ctx context.Context, r store.Reader, link, lock string) (installed, error) {
	var in installed
	err := r.Row(ctx, `SELECT record FROM @credentials WHERE id = ?`+lock, link).Scan(a.node.DB.Locked(link+" credential", &in))
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return in, err
}

func (a *Authority) saveCredential(ctx context.Context, tx *store.Tx, link string, in installed) error {
	return tx.Exec(ctx, `REPLACE INTO @credentials (id, record) VALUES (?, ?)`, link, a.node.DB.Locked(link+" credential", in))
}

func (a *Authority) setCredential(ctx context.Context, caller peer.Caller, call *consent.SetCredential) (consent.CredentialSet, error) {
	l, err := a.linked(ctx, a.node.DB, caller, "")
	if call.Assertion == "" && errors.Is(err, errNotLinked) {
		return consent.CredentialSet{}, nil // it went with the link
	} else if err != nil {
		return consent.CredentialSet{}, err
	}
	next := installed{Revision: call.Revision, Subject: l.Subject, Assertion: call.Assertion}
	var locators []finder
	if call.Assertion != "" {
		if next.Credential, err = a.verifyCredential(caller, call.Assertion); err != nil {
			return consent.CredentialSet{}, err
		}
		if locators, err = a.locators(ctx, caller, l.Subject, call); err != nil {
			return consent.CredentialSet{}, err
		}
	}

	link := l.id
	return consent.CredentialSet{ByIdentifier: len(locators) > 1}, a.node.DB.Update(ctx, func(tx *store.Tx) error {
		if _, err := a.linked(ctx, tx, caller, " FOR UPDATE"); err != nil {
			return err
		}
		switch current, err := a.installed(ctx, tx, link, " FOR UPDATE"); {
		case err != nil || call.Revision == current.Revision:
			return err
		case call.Revision < current.Revision:
			return stanzas.Errorf(stanzas.Invalid, "the authority has a later version of the credential; make the change again")
		case current.Revision < call.Withdrawn:
			// The authority was away when the patient disabled it.
			if err := a.dropCredential(ctx, tx, link); err != nil {
				return err
			}
		}
		return a.install(ctx, tx, link, next, locators)
	})
}

func (a *Authority) verifyCredential(caller peer.Caller, assertion string) (*credential.Credential, error) {
	if a.feed == nil {
		return nil, stanzas.Errorf(stanzas.Unsupported, "this authority follows no events, so it cannot hold a credential")
	}
	c, err := credential.Verify([]byte(assertion), caller.Key)
	if err != nil {
		return nil, err
	}
	if c.Repository != a.node.Address {
		return nil, stanzas.Errorf(stanzas.Invalid, "the credential is for another authority")
	}
	for _, f := range c.Filters {
		if err := a.checkOffered(f.Sections); err != nil {
			return nil, err
		}
	}
	return &c, a.events.Workflow.CheckCredential(c)
}

// locators returns what events may find the credential by.
func (a *Authority) locators(ctx context.Context, caller peer.Caller, subject string, call *consent.SetCredential) ([]finder, error) {
	card, err := consent.Verify(call.Card, new(consent.Card), caller.Key.ID(), a.node.Now())
	if err != nil {
		return nil, err
	}
	byCard, err := episode.CardLocator(episode.CardCode(card.Key))
	if err != nil || !call.ByIdentifier {
		return []finder{{Locator: byCard}}, err
	}
	byIdentifier, found, err := a.identifierLocator(ctx, subject)
	if !found {
		return []finder{{Locator: byCard}}, err
	}
	return []finder{{Locator: byCard}, {Locator: byIdentifier, ByIdentifier: true}}, nil
}

// identifierLocator goes by the source's word: a wallet could name someone else.
func (a *Authority) identifierLocator(ctx context.Context, subject string) (l episode.Locator, found bool, err error) {
	if a.events.PatientKey.IsZero() {
		return l, false, nil
	}
	held, failed := a.fetch(ctx, subject, []string{patientID}, scope{allowed: []string{patientID}, restricted: true})
	identifier, _ := held[patientID].(string)
	l, none := episode.PatientLocator(a.events.PatientKey, identifier)
	return l, none == nil, sourceFailure(failed[patientID])
}

// install replaces a link's credential. Its episodes follow the new one at once,
// or end for good if there is none.
func (a *Authority) install(ctx context.Context, tx *store.Tx, link string, next installed, locators []finder) error {
	db := a.node.DB
	current, err := a.installed(ctx, tx, link, " FOR UPDATE")
	if err != nil {
		return err
	}
	// Before the audit log's lock, as everywhere else.
	ids, err := store.Column[string](ctx, tx, `SELECT id FROM @episodes WHERE link = ? ORDER BY id FOR UPDATE`, link)
	if err != nil {
		return err
	}
	if err := errors.Join(
		a.saveCredential(ctx, tx, link, next),
		tx.Exec(ctx, `DELETE FROM @locators WHERE link = ?`, link),
	); err != nil {
		return err
	}
	for _, l := range locators {
		id := db.Blind(l.Locator.Tag())
		if !l.ByIdentifier {
			if err := a.reserveCard(ctx, tx, id, next.Subject); err != nil {
				return err
			}
		}
		err := tx.Exec(ctx, `INSERT INTO @locators (id, link, record) VALUES (?, ?, ?)`, id, link, db.Locked(id, l))
		if errors.Is(err, store.ErrExists) {
			return stanzas.Errorf(stanzas.Invalid, "another record here has the same card or patient identifier; ask the authority to look into it")
		} else if err != nil {
			return err
		}
	}

	if next.Credential != nil {
		err = a.record(ctx, tx, AuditEntry{Action: ActionCredential, Subject: next.Subject})
	} else if current.Credential != nil {
		err = a.record(ctx, tx, AuditEntry{Action: ActionWithdraw, Subject: next.Subject})
	}
	if err != nil {
		return err
	}
	for _, id := range ids {
		s, err := a.settle(ctx, tx, id, "the patient changed her credential", nil)
		if err == nil && current.Credential != nil && current.Credential.Restricted {
			// No section need fall asleep for her to withhold what is restricted.
			err = dropPages(ctx, tx, s.claims()...)
		}
		if err != nil {
			return fmt.Errorf("applying a credential to its episodes: %w", err)
		}
	}
	return nil
}

// reserveCard ties a card to the first record that it was for, even once it is
// withdrawn. Otherwise a thief could point a stolen wallet's card at his own record.
func (a *Authority) reserveCard(ctx context.Context, tx *store.Tx, card, subject string) error {
	// Tagged with the card, so that the table does not show whose cards they were.
	holder := a.node.DB.Blind(card + subject)
	if err := tx.Ensure(ctx, `INSERT INTO @cards (id, holder) VALUES (?, ?)`, card, holder); err != nil {
		return err
	}
	hers, err := store.Exists(ctx, tx, `SELECT 1 FROM @cards WHERE id = ? AND holder = ? FOR UPDATE`, card, holder)
	if err == nil && !hers {
		err = stanzas.Errorf(stanzas.Invalid, "another record here has had the same card; replace the card")
	}
	return err
}

// dropCredential withdraws the credential of a link that is ending.
func (a *Authority) dropCredential(ctx context.Context, tx *store.Tx, link string) error {
	current, err := a.installed(ctx, tx, link, " FOR UPDATE")
	if err != nil || current.Credential == nil {
		return err
	}
	return a.install(ctx, tx, link, installed{Revision: current.Revision + 1, Subject: current.Subject}, nil)
}
