package walletsim

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// personScreen takes the relationship's ID as "of".
var personScreen = screen{
	name: "person", title: "Shared with you", under: "family", view: (*phone).personView,
	actions: map[string]action{"read-person": (*phone).readPerson},
}

type personView struct {
	Relationship
	Opens []topicGroup
	// Health says that the role opens part of a health record, which a portal may show too.
	Health  bool
	Reading reading
	Details []personDetail
	Record  []summary.Section
}

type personDetail struct {
	Label, Text string
	stanzas.Value
}

// thirdPerson turns the label of one's own attribute into that of somebody else's.
var thirdPerson = strings.NewReplacer("Your ", "Their ", " your ", " their ", " you ", " they ")

// personKey changes with the role, so that what a role no longer opens leaves the screen.
func personKey(r Relationship) readingKey {
	return readingKey{request: r.ID, names: strings.Join(r.Attributes, " ")}
}

func (p *phone) relationship(ctx context.Context, id string) (*Relationship, error) {
	all, err := p.wallet.Relationships(ctx)
	if i := slices.IndexFunc(all, func(r Relationship) bool { return r.ID == id }); i >= 0 {
		return &all[i], nil
	}
	return nil, err
}

// personView is nil for somebody whom the wallet has not asked.
func (p *phone) personView(r *http.Request) (any, error) {
	relationship, err := p.relationship(r.Context(), r.URL.Query().Get("of"))
	if relationship == nil {
		return nil, err
	}
	view := personView{Relationship: *relationship}
	if view.Status != StatusGranted {
		return view, nil
	}
	view.Opens, view.Health = topicsOf(view.Attributes, nil), slices.ContainsFunc(view.Attributes, summary.IsSection)
	for _, group := range view.Opens {
		for i, topic := range group.Topics {
			group.Topics[i].Label = thirdPerson.Replace(topic.Label)
		}
	}
	view.Reading = p.readings.get(personKey(*relationship))
	view.Record = summary.Of(view.Reading.Values)
	for _, name := range slices.Sorted(maps.Keys(view.Reading.Values)) {
		if value := view.Reading.Values[name]; !summary.IsSection(name) {
			view.Details = append(view.Details, personDetail{thirdPerson.Replace(detailLabel(name)), valueText(name, value), value})
		}
	}
	return view, nil
}

// readPerson runs only at the press of a button, since each read is in the other person's history.
func (p *phone) readPerson(_ http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), readingTimeout)
	defer cancel()
	id := r.PostFormValue("person")
	values, failure := p.wallet.ReadPerson(ctx, id)
	p.readings.forget(id)
	relationship, err := p.relationship(r.Context(), id) // the read may have brought a new role
	if relationship != nil && (failure == nil || len(values) > 0) {
		p.readings.begin(personKey(*relationship))
		p.readings.finish(personKey(*relationship), readingDone, values)
	}
	if errors.Is(failure, stanzas.Unavailable) && stanzas.Public(failure).Detail == "" || errors.Is(failure, context.DeadlineExceeded) {
		return errors.New("not everything could be read: their phone, or an organisation that holds their details, is not answering. Try again later")
	}
	return errors.Join(failure, err)
}

// valueText writes a position as a map would take it, and any other value as usual.
func valueText(name string, value stanzas.Value) string {
	var at stanzas.GPS
	if root, _, _ := strings.Cut(name, "."); root != sensorGPS || json.Unmarshal(value.JSON, &at) != nil {
		return wording.Value(name, value)
	}
	return degrees(at.Latitude, "N", "S") + ", " + degrees(at.Longitude, "E", "W")
}

func degrees(angle float64, side, opposite string) string {
	if angle < 0 {
		side = opposite
	}
	return fmt.Sprintf("%.5f° %s", math.Abs(angle), side)
}
