package walletsim

import (
	"maps"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/wording"
)

var dataScreen = screen{name: "data", title: "My data", icon: "data", tab: true, view: (*phone).dataView}

// authorityScreen takes the authority's address as "of".
var authorityScreen = screen{
	name: "authority", title: "What they hold", under: "data", view: (*phone).authorityView,
	actions: map[string]action{"read": (*phone).readAuthority, "unenrol": (*phone).unenrol},
}

type dataView struct {
	Summary
	Menu []signpost
}

func (p *phone) dataView(r *http.Request) (any, error) {
	enrolled, err := p.wallet.Summary(r.Context())
	return dataView{enrolled, p.menu("data")}, err
}

type authorityView struct {
	Enrolment
	Reading reading
	Details []detail
	Record  []summary.Section
}

type detail struct{ Label, Value string }

// authorityView is nil for an authority that the wallet does not have.
func (p *phone) authorityView(r *http.Request) (any, error) {
	enrolled, err := p.wallet.Summary(r.Context())
	i := slices.IndexFunc(enrolled.Authorities, func(e Enrolment) bool { return e.Address == r.URL.Query().Get("of") })
	if i < 0 {
		return nil, err
	}
	view := authorityView{Enrolment: enrolled.Authorities[i]}
	view.Reading = p.readings.get(readingKey{authority: view.Address})
	view.Record = summary.Of(view.Reading.Values)
	for _, name := range slices.Sorted(maps.Keys(view.Reading.Values)) {
		if !summary.IsSection(name) {
			view.Details = append(view.Details, detail{wording.Attribute(name), wording.Value(name, view.Reading.Values[name])})
		}
	}
	return view, nil
}

func (p *phone) readAuthority(_ http.ResponseWriter, r *http.Request) error {
	key := readingKey{authority: r.PostFormValue("authority")}
	if r.PostForm.Has("again") || p.readings.get(key).State != readingDone {
		p.read(r.Context(), key)
	}
	return nil
}

func (p *phone) unenrol(_ http.ResponseWriter, r *http.Request) error {
	authority := r.PostFormValue("authority")
	p.readings.drop(func(key readingKey, _ reading) bool { return key.authority == authority })
	return p.wallet.Unenrol(r.Context(), authority)
}
