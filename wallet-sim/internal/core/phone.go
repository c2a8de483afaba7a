package core

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// phoneName is what the wallet calls itself as an authority.
const phoneName = "This phone"

// Limits on what the person types in.
const (
	maxDetails    = 64
	maxDetailSize = 4 << 10
)

// A Device runs the authorities that the wallet carries, one for each persona,
// so that neither a broker nor a relying party can reach one through another.
type Device interface {
	// Call puts a call to the authority behind a carried link.
	Call(ctx context.Context, l *Link, signer seal.Signer, call consent.Call, result any) error
}

// Carried marks a link with the wallet's own authority for one persona.
type Carried struct {
	Persona string `json:"persona"`
	// Key is that of the authority's database.
	Key seal.Secret `json:"key"`
}

// Phone is what the wallet says on its owner's word.
type Phone struct {
	// Details are what she has typed in.
	Details map[string]stanzas.Value `json:"details,omitempty"`
	// Sensors are the attributes that it measures. Their values are never saved.
	Sensors []string `json:"sensors,omitempty"`
}

// Names returns all that the phone holds, sorted.
func (p Phone) Names() []string {
	return slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(p.Sensors), maps.Keys(p.Details))))
}

var (
	sensorTypes = map[string]string{"gps": "object", "heart_rate": "number"}
	ladders, _  = ladder.New(nil, "") // only an operator's rules can be wrong
)

func (p Phone) holdings() Holdings {
	h, names := Holdings{Class: channel.SelfAsserted}, p.Names()
	for _, name := range names {
		h.Attributes = append(h.Attributes, consent.Offer{Name: name, Type: cmp.Or(sensorTypes[name], p.Details[name].Type())})
	}
	for _, rung := range ladders.Rungs(names) {
		h.Attributes = append(h.Attributes, consent.Offer{Name: rung.Name, Type: rung.Type, From: rung.From})
	}
	return h
}

// carry gives each persona a link with the phone, once that has anything to say.
func (s *State) carry() {
	holdings := s.Phone.holdings()
	for _, p := range s.Personas {
		l := find(s.Links, func(l *Link) bool { return l.Carried != nil && l.Carried.Persona == p.Name })
		if l == nil && len(holdings.Attributes) > 0 {
			key := vaultKey()
			l = &Link{
				ID: key.Public().ID(), Identity: Identity{Key: key},
				Authority: trust.Member{Address: trust.Phone, Name: phoneName}, Carried: &Carried{Persona: p.Name, Key: seal.NewSecret()},
			}
			s.Links = append(s.Links, l)
		}
		if l != nil {
			l.Holdings = holdings
		}
	}
}

// Serving returns the carried links that have a grant to answer for.
func (s *State) Serving(now time.Time) []*Link {
	var links []*Link
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			// One that has run out still owes its final notice.
			live := !p.Ending && now.Before(c.Conditions.Until.Add(stanzas.InvitationLifetime))
			if l := s.Link(p.Link); live && l != nil && l.Carried != nil && !slices.Contains(links, l) {
				links = append(links, l)
			}
		}
	}
	return links
}

// Verifier returns a persona's view of the federation, for the authority that it carries.
func (w *Wallet) Verifier(ctx context.Context, s *State, p *Persona) (*trust.Verifier, error) {
	open, err := w.session(ctx, s, p)
	if err != nil {
		return nil, err
	}
	return open.verifier, nil
}

// SetDetail saves something that the person says about herself. A nil value removes it.
func (w *Wallet) SetDetail(ctx context.Context, name string, value any) error {
	if err := stanzas.CheckName(name); err != nil {
		return err
	}
	if consent.IsMeasured(name) || consent.IsSpread(name) || name == ladder.AgeOver {
		return stanzas.Errorf(stanzas.Invalid, "%s comes from a sensor, a health record or a birth date, and cannot be typed in", name)
	}
	return w.changePhone(ctx, func(p *Phone) error {
		if delete(p.Details, name); value == nil {
			return nil
		}
		v, err := stanzas.NewValue(value, w.now())
		if err != nil {
			return err
		}
		if len(v.JSON) > maxDetailSize || len(p.Details) >= maxDetails {
			return stanzas.Errorf(stanzas.TooLarge, "the wallet holds %d details at most, of %d KiB each; shorten this one, or remove another", maxDetails, maxDetailSize>>10)
		}
		if p.Details == nil {
			p.Details = make(map[string]stanzas.Value)
		}
		p.Details[name] = v
		return nil
	})
}

// SetSensor turns one of the phone's sensors on or off.
func (w *Wallet) SetSensor(ctx context.Context, name string, on bool) error {
	if sensorTypes[name] == "" {
		return stanzas.Errorf(stanzas.Invalid, "the phone measures gps and heart_rate, and not %.64q", name)
	}
	return w.changePhone(ctx, func(p *Phone) error {
		if i := slices.Index(p.Sensors, name); on && i < 0 {
			p.Sensors = append(p.Sensors, name)
		} else if !on && i >= 0 {
			p.Sensors = slices.Delete(p.Sensors, i, i+1)
		}
		return nil
	})
}

func (w *Wallet) changePhone(ctx context.Context, change func(*Phone) error) error {
	defer w.tellBroker(ctx)
	return w.update(ctx, func(s *State) error { return change(&s.Phone) })
}
