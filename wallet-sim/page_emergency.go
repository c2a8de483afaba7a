package walletsim

import (
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/card"
	"github.com/ofelia-federation/ofelia/internal/summary"
)

var emergencyScreen = screen{
	name: "emergency", title: "Emergency access", icon: "emergency", under: "more", hint: "Your card, and who may read your record",
	view: (*phone).emergencyView,
	actions: map[string]action{
		"enable-emergency": (*phone).enableEmergency, "disable-emergency": (*phone).disableEmergency, "replace-card": (*phone).replaceCard,
	},
}

type emergencyView struct {
	// Until it is enabled, its Policy is the one that would be.
	Emergency
	HoldsHealth bool
}

func (p *phone) emergencyView(r *http.Request) (any, error) {
	enrolled, err := p.wallet.Summary(r.Context())
	if err != nil {
		return nil, err
	}
	emergency, err := p.wallet.Emergency(r.Context())
	if !emergency.Enabled {
		emergency.Policy = ReadyMade()
	}
	return emergencyView{emergency, holdsHealth(enrolled.Authorities)}, err
}

func holdsHealth(authorities []Enrolment) bool {
	return slices.ContainsFunc(authorities, func(e Enrolment) bool { return slices.ContainsFunc(e.Attributes, summary.IsSection) })
}

func (p *phone) enableEmergency(_ http.ResponseWriter, r *http.Request) error {
	policy := ReadyMade()
	policy.Restricted, policy.ByIdentifier = r.PostForm.Has("restricted"), r.PostForm.Has("by-identifier")
	_, err := p.wallet.EnableEmergency(r.Context(), policy)
	return err
}

func (p *phone) disableEmergency(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.DisableEmergency(r.Context())
	return err
}

func (p *phone) replaceCard(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.ReplaceCard(r.Context())
	return err
}

func cardPicture(code string) (template.URL, error) {
	svg, err := card.SVG(code)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err
}
