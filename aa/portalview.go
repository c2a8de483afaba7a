package aa

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const demographics = "health.demographics"

type portalView struct {
	Name string
	// Stage is one of new, waiting, scanned, signed-in and over.
	Stage                     string
	Link                      string
	LinkMinutes, VisitMinutes int
	Roles                     []roleView
}

type roleView struct {
	ID, Name, Bearer string
	// Giver is empty unless the role opens her name.
	Giver        string
	Until, Hours string
	// Stamp changes with what the role opens, and is empty while that is nothing.
	Stamp string
}

type recordView struct {
	roleView
	Time      string
	Details   []detail
	Sections  []summary.Section
	NotShared []string
	// Unavailable is what the role opens and could not be read, which must not pass for nothing recorded.
	Unavailable []string
}

type detail struct{ Label, Text string }

func (p *portal) view(r *http.Request) (any, error) {
	view := portalView{
		Name: p.authority.node.Name, Stage: "new",
		LinkMinutes: int(stanzas.BrowserLinkLifetime.Minutes()), VisitMinutes: int(visitLifetime.Minutes()),
	}
	v, err := p.visit(r)
	if errors.Is(err, errNoVisit) {
		return view, nil
	}
	state, err := v.state(r.Context())
	switch {
	case errors.Is(err, errVisitOver):
		view.Stage, err = "over", nil
	case err != nil:
	case state.signedIn():
		view.Stage = "signed-in"
		view.Roles, err = p.listRoles(r, state)
	case len(state.Scans) > 0:
		view.Stage, view.Link = "scanned", v.Link()
	default:
		view.Stage, view.Link = "waiting", v.Link()
	}
	return view, err
}

func (p *portal) listRoles(r *http.Request, state *visitState) ([]roleView, error) {
	roles, err := p.authority.roles(r.Context(), state.Bearers)
	views := make([]roleView, len(roles))
	for i, role := range roles {
		if views[i] = p.describe(role); nameAttribute(role) != "" {
			views[i].Giver = state.Names[role.ID]
		}
	}
	return views, err
}

func (p *portal) describe(role Role) roleView {
	view := roleView{ID: role.ID, Name: role.Name, Bearer: role.Bearer, Until: role.Conditions.Until.In(p.authority.zone).Format("2 January 2006, 15:04 MST")}
	if role.Conditions.Schedule != nil {
		view.Hours = wording.Schedule(*role.Conditions.Schedule)
	}
	if len(role.Attributes) > 0 {
		view.Stamp = seal.Hash("portal stamp "+role.grant.id, role.Attributes...)
	}
	return view
}

func (p *portal) recordOf(role Role, found finding) recordView {
	values := found.values
	view := recordView{roleView: p.describe(role), Time: p.authority.node.Now().In(p.authority.zone).Format("15:04 MST"), Sections: summary.Of(values)}
	attribute := nameAttribute(role)
	view.Giver = nameIn(attribute, values[attribute])
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !summary.IsSection(name) {
			view.Details = append(view.Details, detail{thirdPerson(wording.Attribute(name)), wording.Value(name, values[name])})
		}
	}
	for _, name := range found.unavailable() {
		label := thirdPerson(wording.Attribute(name))
		if summary.IsSection(name) {
			label = summary.Title(name)
		}
		view.Unavailable = append(view.Unavailable, label)
	}
	// The standard sections, and not those of this record: that one exists says something.
	if slices.ContainsFunc(role.Attributes, summary.IsSection) {
		for _, name := range summary.Names() {
			if !slices.Contains(role.Attributes, name) {
				view.NotShared = append(view.NotShared, summary.Title(name))
			}
		}
	}
	return view
}

// thirdPerson rewords a label that is addressed to the record's owner.
var thirdPerson = strings.NewReplacer("Your ", "Their ", " your ", " their ", " you ", " they ").Replace

// nameAttribute returns where a role opens its giver's name, if it does.
func nameAttribute(role Role) string {
	for _, attribute := range []string{"name", demographics} {
		if slices.Contains(role.Attributes, attribute) {
			return attribute
		}
	}
	return ""
}

// nameIn returns the name in a value of a [nameAttribute], or nothing.
func nameIn(attribute string, value stanzas.Value) string {
	var name string
	if attribute != demographics {
		_ = json.Unmarshal(value.JSON, &name) // what is not text is no name
		return name
	}
	// The section has her next of kin too.
	var resources []map[string]any
	_ = json.Unmarshal(value.JSON, &resources) // nor is what is not FHIR
	patients, err := stanzas.NewValue(slices.DeleteFunc(resources, func(r map[string]any) bool {
		return r["resourceType"] != "Patient" || r["name"] == nil
	}), value.Timestamp)
	if err != nil || len(resources) == 0 {
		return ""
	}
	for _, section := range summary.Of(map[string]stanzas.Value{demographics: patients}) {
		for _, line := range section.Lines {
			name = cmp.Or(name, line.Text)
		}
	}
	return name
}
