package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const fireWorkflow = `version = 1
purpose = "rescue"
severities = ["smoke", "blaze"]
types = [
	{ name = "alarm", phase = 1 },
	{ name = "arrived", phase = 2, urgent = true, graded = true, admits_source = true },
	{ name = "all-clear", closes = true },
]
`

func TestTheSameEngineOpensAHomeToTheFireBrigade(t *testing.T) {
	t.Parallel()
	workflow := filepath.Join(t.TempDir(), "fire.toml")
	check(t, os.WriteFile(workflow, []byte(fireWorkflow), 0o600))
	w := startWorld(t, testfed.Options{
		Emergency: true,
		Extra: []testfed.Member{
			{
				Name: "landlord", Member: trust.Member{Name: "Alder Court Lettings", Roles: []trust.Role{trust.Authority, trust.EventFollower}},
				Class: &trust.Class{Name: "housing", Vouches: []string{"home.*"}},
			},
			{Name: "brigade", Member: trust.Member{Name: "Engine 3", Roles: []trust.Role{trust.RelyingParty, trust.EventSource}, ServiceType: "fire"}},
		},
		Configure: func(name string, cfg *config.Node) {
			if name == "landlord" || name == "brigade" {
				cfg.Events = new(config.Events)
			}
			if cfg.Events != nil {
				cfg.Events.Workflow = workflow
			}
		},
	})
	landlord := w.NewAuthority("landlord", testfed.Records{"tenant": {"home.hazards": []string{"gas cylinder"}, "home.keys": []string{"door code 4471"}}})
	brigade := w.NewResponder("brigade")
	check(t, w.StartAuthority(w.ctx, landlord))
	check(t, w.StartResponder(w.ctx, brigade))
	e := &emergency{world: w, wallet: w.enrolAt("tenant", landlord)}
	e.enable(func(p *walletsim.EmergencyPolicy) {
		p.Sources = []walletsim.TrustedSource{{Address: w.Dispatch.Address, Opens: true}, {ServiceType: "fire"}}
		p.Filters = []walletsim.EventFilter{
			{Event: "alarm", Purpose: "rescue", Responder: "fire", Sections: []string{"home.hazards"}},
			{Event: "arrived", LeastSeverity: "blaze", Purpose: "rescue", Responder: "fire", Sections: []string{"home.*"}},
		}
	})

	refused(t, "a medical event", errOf(e.attempt(w.ctx, w.Dispatch, events.Event{Type: "accident"})), stanzas.Unsupported, "alarm, arrived, all-clear")
	id := e.publish(w.Dispatch, events.Event{Type: "alarm", Admit: []string{brigade.Address}}).Episode
	w.heard(id, 1, landlord)
	token := w.claim(brigade, id)
	w.sees("on the way", brigade, token, "gas cylinder")
	e.publish(brigade, events.Event{Type: "arrived", Episode: id, Severity: "blaze"})
	w.sees("at a blaze", brigade, token, "door code 4471, gas cylinder")
	e.step(brigade, "all-clear", id)
	w.shutOut("after the all-clear", brigade, token)
}
