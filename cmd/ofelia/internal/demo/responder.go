package demo

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A responder is an ambulance or a ward, with the outcome of its latest try at the record.
type responder struct {
	member member
	// token comes from the first claim that succeeds, and serves for the whole episode.
	token rp.Token

	// Tried is "claim" or "read", and empty before the first try.
	Tried   string
	Refusal stanzas.Code
	// Authorities counts those that answered.
	Authorities int
	Sections    []summary.Section
}

// publish sends an event as m. Like a shell command, it attaches for just that long.
func (d *Demo) publish(ctx context.Context, m member, event events.Event) (events.Published, error) {
	cfg, err := events.LoadConfig(d.path(m.configFile()))
	if err != nil {
		return events.Published{}, err
	}
	cfg.Logger = d.log.With("member", m.name)
	client, err := events.Open(ctx, cfg)
	if err != nil {
		return events.Published{}, err
	}
	published, err := client.Publish(ctx, event)
	return published, errors.Join(err, client.Close())
}

// tryRecord has r read all that is awake for it. A refusal is an outcome, not an error.
func (d *Demo) tryRecord(ctx context.Context, r *responder, episode string) error {
	*r = responder{member: r.member, token: r.token}
	party, err := d.openParty(ctx, r.member)
	if err != nil {
		return err
	}
	if refusal := r.read(ctx, party, episode); refusal != nil {
		r.Refusal = stanzas.Public(refusal).Code
	}
	return party.Close()
}

func (r *responder) read(ctx context.Context, party *rp.Party, episode string) error {
	if r.token.ID == "" {
		r.Tried = "claim"
		token, err := party.Claim(ctx, rp.Claim{Episode: episode})
		if err != nil {
			return err
		}
		r.token = token
	}
	r.Tried = "read"
	reading, err := party.Read(ctx, r.token)
	r.Authorities, r.Sections = len(reading.Answers), summary.Of(reading.Values)
	return err
}
