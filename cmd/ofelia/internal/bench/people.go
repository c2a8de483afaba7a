package bench

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/rp"
)

// A wallet takes too long to enrol and to grant for there to be thousands. So one
// does, and what the services have then stored is copied for everyone else, under
// identifiers and keys of their own.
var personalTables = map[role][]table{
	theBroker: {{name: "personas"}, {name: "routes"}},
	hospital: {
		{name: "links"}, {name: "grants"}, {name: "evidence", place: " evidence"},
		{name: "credentials", place: " credential"}, {name: "locators"}, {name: "cards"},
	},
	shop: {{name: "requests"}, {name: "briefs", place: " brief"}},
}

// A person is what differs between the copies.
type person struct {
	subject string
	token   rp.Token
	channel seal.Secret
	// others are the further identifiers that a read or an event goes by.
	others []string
}

// vary returns person n's form of one of the first person's identifiers.
func vary(identifier string, n int) string {
	if n == 0 {
		return identifier
	}
	return seal.Hash("copy", identifier, strconv.Itoa(n))
}

func (s *stage) subject(n int) string { return vary(s.first.subject, n) }

func (s *stage) locator(n int) episode.Locator {
	l, _ := episode.PatientLocator(s.patientKey, s.subject(n)) // it fails only for an empty one
	return l
}

// differences returns pairs of what is the first person's and what is person n's.
func (s *stage) differences(n int) []string {
	text := func(secret seal.Secret) string {
		encoded, _ := secret.MarshalText()
		return string(encoded)
	}
	pairs := []string{text(s.first.channel), text(s.first.channel.Derive(strconv.Itoa(n))), text(s.locator(0).Secret), text(s.locator(n).Secret)}
	for _, identifier := range append([]string{s.first.subject, s.first.token.ID, s.first.token.Subject}, s.first.others...) {
		pairs = append(pairs, identifier, vary(identifier, n))
	}
	return pairs
}

func (s *stage) copyPeople(ctx context.Context) error {
	s.Progress("Storing %d grants and dormant credentials", s.Grants)
	databases := make(map[role]*store.DB)
	for r := range personalTables {
		db, err := s.openDatabase(ctx, r)
		if err != nil {
			return err
		}
		defer db.Close()
		databases[r] = db
	}
	if err := s.learnIdentifiers(ctx, databases[theBroker], databases[hospital]); err != nil {
		return err
	}
	copying, ctx := errgroup.WithContext(ctx)
	firstTag := s.locator(0).Tag()
	for r, db := range databases {
		copying.Go(func() error {
			return copyRows(ctx, db, personalTables[r], s.Grants, func(n int) []string {
				if r == hospital {
					return append(s.differences(n), firstTag, s.locator(n).Tag())
				}
				return s.differences(n)
			})
		})
	}
	for n := range s.Grants {
		s.tokens = append(s.tokens, rp.Token{ID: vary(s.first.token.ID, n)})
	}
	return copying.Wait()
}

func (s *stage) openDatabase(ctx context.Context, r role) (*store.DB, error) {
	opts, err := node.DatabaseOf(s.nodes[r])
	if err != nil {
		return nil, err
	}
	opts.Owner = string(members[r].Roles[0])
	return store.Open(ctx, opts)
}

func (s *stage) learnIdentifiers(ctx context.Context, atBroker, atAuthority *store.DB) error {
	var ref, id string
	var grant struct {
		Handle  string      `json:"handle"`
		Channel seal.Secret `json:"channel"`
	}
	err := errors.Join(
		atBroker.Row(ctx, `SELECT ref FROM @routes`).Scan(&ref),
		atAuthority.Row(ctx, `SELECT id, record FROM @grants`).Scan(&id, atAuthority.LockedAt(&id, &grant)),
	)
	if err != nil {
		return fmt.Errorf("finding the first grant: %w", err)
	}
	s.first.channel, s.first.others = grant.Channel, []string{grant.Handle, ref}
	return nil
}
