package walletsim

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// ErrNoEmergency is the error for changing emergency access that is not enabled.
var ErrNoEmergency = core.ErrNoEmergency

// An EmergencyPolicy is consent given beforehand: it lies dormant at each
// authority until a trusted event wakes part of it. Start from [ReadyMade].
type EmergencyPolicy struct {
	Filters []EventFilter   `json:"filters" toml:"filters"`
	Sources []TrustedSource `json:"sources" toml:"sources"`
	// BackstopHours is the longest that a step stays awake if no event follows it.
	BackstopHours int `json:"backstop_hours" toml:"backstop_hours"`
	// Restricted also opens what the record has labelled restricted.
	Restricted bool `json:"restricted,omitempty" toml:"restricted"`
	// ByIdentifier lets events find the patient by her identifier as well as by her card.
	ByIdentifier bool `json:"by_identifier,omitempty" toml:"by_identifier"`
}

// An EventFilter says which sections an event wakes, and for whom.
type EventFilter struct {
	Event string `json:"event" toml:"event"`
	// LeastSeverity is empty for any.
	LeastSeverity string `json:"least_severity,omitempty" toml:"least_severity,omitempty"`
	Purpose       string `json:"purpose" toml:"purpose"`
	// Responder is the service type that an admitted responder must be certified as.
	Responder string `json:"responder" toml:"responder"`
	// Sections are attribute names. One that ends in * stands for all that the
	// authority holds with that beginning when the policy is enabled.
	Sections []string `json:"sections" toml:"sections"`
}

// A TrustedSource is a member whose events count, by its address or by its
// certified service type.
type TrustedSource struct {
	Address     string `json:"address,omitempty" toml:"address,omitempty"`
	ServiceType string `json:"service_type,omitempty" toml:"service_type,omitempty"`
	// Opens lets it start an episode. Others count only once an episode admits them.
	Opens bool `json:"opens,omitempty" toml:"opens,omitempty"`
}

// ReadyMade returns the usual policy for a medical emergency. An ambulance on
// the scene gets allergies and trauma, or the whole record if the case is
// critical; the admitting hospital then gets the whole record in its place.
func ReadyMade() EmergencyPolicy {
	const purpose = "treatment"
	return EmergencyPolicy{
		BackstopHours: 72,
		Sources:       []TrustedSource{{ServiceType: "dispatch", Opens: true}, {ServiceType: "hospital", Opens: true}, {ServiceType: "ambulance"}},
		Filters: []EventFilter{
			{Event: "on-scene", LeastSeverity: "minor", Purpose: purpose, Responder: "ambulance", Sections: []string{"health.allergies", "health.trauma"}},
			{Event: "on-scene", LeastSeverity: "critical", Purpose: purpose, Responder: "ambulance", Sections: []string{"health.*"}},
			{Event: "admitted", Purpose: purpose, Responder: "hospital", Sections: []string{"health.*"}},
		},
	}
}

// Emergency is where emergency access stands.
type Emergency struct {
	Enabled bool `json:"enabled"`
	// Card is the code to print, or to keep on a lock screen. By itself it opens nothing.
	Card        string          `json:"card,omitempty"`
	Policy      EmergencyPolicy `json:"policy,omitzero"`
	Credentials []Credential    `json:"credentials"`
}

// A Credential is the policy at one authority.
type Credential struct {
	Authority Member `json:"authority"`
	// Status is granted once it is installed, and denied if the authority refused
	// it. While a change is unconfirmed it is granting or revoking.
	Status Status `json:"status"`
	// Sections are all that it could wake.
	Sections []string `json:"sections,omitempty"`
	Problem  string   `json:"problem,omitempty"`
}

// EnableEmergency installs a credential at every authority that holds some of
// the policy's sections, now or when the wallet later enrols with one. Enabling
// again replaces the policy, also in an episode under way, and keeps the card.
//
// If an authority is down or refuses, the result comes with the error, and is
// good for the others. [Wallet.Sync] reaches the one that was down.
func (w *Wallet) EnableEmergency(ctx context.Context, policy EmergencyPolicy) (Emergency, error) {
	if policy.BackstopHours < 1 || policy.BackstopHours > int(stanzas.EpisodeLifetime.Hours()) {
		return Emergency{}, stanzas.Errorf(stanzas.Invalid, "the backstop must be between an hour and 30 days")
	}
	template := credential.Credential{Backstop: time.Duration(policy.BackstopHours) * time.Hour, Restricted: policy.Restricted}
	for _, f := range policy.Filters {
		template.Filters = append(template.Filters, credential.Filter(f))
	}
	for _, s := range policy.Sources {
		template.Sources = append(template.Sources, credential.Source(s))
	}
	return w.emergencyAfter(ctx, w.core.EnableEmergency(ctx, template, policy.ByIdentifier))
}

// ReplaceCard makes a new card. The old one starts no more episodes, but an
// episode that it has started goes on.
func (w *Wallet) ReplaceCard(ctx context.Context) (Emergency, error) {
	return w.emergencyAfter(ctx, w.core.ReplaceCard(ctx))
}

// DisableEmergency withdraws every credential. Once it returns nil, no
// authority answers a responder, even in the middle of an episode. If one is
// down, its credential stays [StatusRevoking], and [Wallet.Sync] carries on.
func (w *Wallet) DisableEmergency(ctx context.Context) (Emergency, error) {
	return w.emergencyAfter(ctx, w.core.DisableEmergency(ctx))
}

func (w *Wallet) emergencyAfter(ctx context.Context, failure error) (Emergency, error) {
	e, err := w.Emergency(context.WithoutCancel(ctx))
	if errors.Is(err, ErrEmpty) {
		return e, err
	}
	return e, errors.Join(failure, err)
}

// Emergency returns where emergency access stands. It does not go online.
func (w *Wallet) Emergency(ctx context.Context) (Emergency, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Emergency{}, err
	}
	e := Emergency{Enabled: s.Emergency.Policy != nil, Credentials: []Credential{}}
	if e.Enabled {
		e.Card, e.Policy = episode.CardCode(s.Emergency.Card.Public()), policyOf(s.Emergency)
	}
	for _, l := range s.Links {
		if l.Installation == nil {
			continue
		}
		c := Credential{Authority: memberOf(l.Authority), Status: StatusGranted, Sections: l.Installation.Sections}
		switch {
		case l.Leaving || s.Behind(l) && !e.Enabled:
			c.Status = StatusRevoking
		case s.Behind(l):
			c.Status = StatusGranting
		case l.Installation.Problem != nil:
			c.Status, c.Problem = StatusDenied, l.Installation.Problem.Error()
			if len(c.Sections) > 0 {
				c.Problem += "; the policy and card from before stay in force there"
			}
		case len(c.Sections) == 0:
			continue
		case s.Emergency.ByIdentifier && !l.Installation.ByIdentifier:
			c.Problem = "it can find the patient by her card, but not by an identifier"
		}
		e.Credentials = append(e.Credentials, c)
	}
	return e, nil
}

func policyOf(e core.Emergency) EmergencyPolicy {
	policy := EmergencyPolicy{BackstopHours: int(e.Policy.Backstop.Hours()), Restricted: e.Policy.Restricted, ByIdentifier: e.ByIdentifier}
	for _, f := range e.Policy.Filters {
		policy.Filters = append(policy.Filters, EventFilter(f))
	}
	for _, s := range e.Policy.Sources {
		policy.Sources = append(policy.Sources, TrustedSource(s))
	}
	return policy
}
