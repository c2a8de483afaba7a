package walletsim

import (
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/card"
	"github.com/ofelia-federation/ofelia/internal/summary"
)

// emergencyView is nil for a wallet that has nothing to do with health records.
func (p *phone) emergencyView(r *http.Request, authorities []Enrolment) (*Emergency, error) {
	emergency, err := p.wallet.Emergency(r.Context())
	held := slices.ContainsFunc(authorities, func(e Enrolment) bool { return slices.ContainsFunc(e.Attributes, summary.IsSection) })
	if err != nil || !held && !emergency.Enabled && len(emergency.Credentials) == 0 {
		return nil, err
	}
	return &emergency, nil
}

func (p *phone) enableEmergency(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.EnableEmergency(r.Context(), ReadyMade())
	return err
}

func (p *phone) disableEmergency(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.DisableEmergency(r.Context())
	return err
}

func cardPicture(code string) (template.URL, error) {
	svg, err := card.SVG(code)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err
}

func sectionTitles(names []string) string {
	titles := slices.SortedFunc(slices.Values(names), summary.Compare)
	for i, name := range titles {
		titles[i] = summary.Title(name)
	}
	return strings.Join(titles, ", ")
}
