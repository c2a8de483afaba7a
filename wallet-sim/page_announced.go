package walletsim

import (
	"net/http"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

var announcedScreen = screen{
	name: "announced", title: "What is announced", icon: "announce", under: "more",
	hint: "The kinds of detail your broker knows you have",
	view: (*phone).announcedView, actions: map[string]action{"announce": (*phone).announce},
}

// A holding is an attribute that the wallet has, with its less precise forms.
type holding struct {
	Name      string
	Announced bool
	Coarser   []string
}

// holdingsOf returns what the wallet's authorities hold, in the order of their labels.
func holdingsOf(s *core.State) []holding {
	coarser := make(map[string][]string)
	for _, l := range s.ActiveLinks() {
		for _, offer := range l.Holdings.Attributes {
			if offer.From == "" {
				coarser[offer.Name] = slices.Clip(coarser[offer.Name])
			} else if !slices.Contains(coarser[offer.From], offer.Name) {
				coarser[offer.From] = append(coarser[offer.From], offer.Name)
			}
		}
	}
	var holdings []holding
	for name, forms := range coarser {
		holdings = append(holdings, holding{name, !slices.Contains(s.Main().Unannounced, name), forms})
	}
	slices.SortFunc(holdings, func(a, b holding) int {
		return strings.Compare(wording.Attribute(a.Name)+a.Name, wording.Attribute(b.Name)+b.Name)
	})
	return holdings
}

func (p *phone) announcedView(r *http.Request) (any, error) {
	s, err := p.wallet.core.State(r.Context())
	if err != nil {
		return nil, err
	}
	holdings := holdingsOf(s)
	for i, h := range holdings {
		holdings[i].Coarser = slices.DeleteFunc(h.Coarser, func(name string) bool { return slices.Contains(s.Main().Unannounced, name) })
	}
	return holdings, nil
}

func (p *phone) announce(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.SetAnnounced(r.Context(), r.PostFormValue("announced") == "true", r.PostFormValue("attribute"))
}
