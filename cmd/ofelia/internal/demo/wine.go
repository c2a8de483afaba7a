package demo

import (
	"context"
	"errors"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const wineLevel = "balanced"

var wineTemplates = parseStory("templates/wine.html")

// wineScenes have their text in templates/wine.html, under their IDs.
var wineScenes = []sceneView{
	{ID: "prepare", Title: "Preferences"},
	{ID: "order", Title: "Order"},
	{ID: "offer", Title: "Counter-offer"},
	{ID: "sold", Title: "Agreement"},
	{ID: "refused", Title: "Turned away"},
}

// A wineStory watches the wallet bargain with the wine shop. Its scene follows
// from where the two of them stand.
type wineStory struct {
	*Demo
	shop *wineShop
}

func (s *wineStory) page() http.Handler {
	page := &web.Page{Templates: wineTemplates, Static: files, View: s.view, Log: s.log}
	page.Actions = map[string]web.Action{
		"prepare": choresAction(page, s.enrolling(&s.phone, student, universityMember), chore{&s.phone, setWineLevel}),
		"restart": s.shop.action(func(_ context.Context, next *sale) error { *next = sale{}; return nil }),
	}
	return page.Handler()
}

func setWineLevel(ctx context.Context, wallet *walletsim.Wallet) (string, error) {
	_, err := wallet.SetLevel(ctx, wineLevel)
	return "", err
}

type wineView struct {
	frame
	Enrolled bool
	Level    string
	// Order and Health are the wallet's side of the shop's two requests.
	Order, Health walletsim.Request
	Bargains      []bargain
	Audit         *auditTrail
}

func (s *wineStory) view(r *http.Request) (any, error) {
	view, now := wineView{frame: s.frame("wine")}, s.shop.current()
	view.Site = &site{wineMember.name, "wine shop"}
	err := s.askWallet(r.Context(), now, &view)
	if err != nil && !errors.Is(err, walletsim.ErrEmpty) && !errors.Is(err, walletsim.ErrUnknownRequest) {
		return nil, err
	}
	view.Bargains = bargains(view.Order, now.token)
	if now.reading != nil {
		if view.Audit, err = s.auditTrail(r.Context(), now.began); err != nil {
			return nil, err
		}
	}

	var scene int
	for i, reached := range []bool{true, view.Enrolled && view.Level == wineLevel, view.Order.ID != "", now.reading != nil, view.Health.Refusal != nil} {
		if reached {
			scene = i
		}
	}
	view.reach(wineScenes, wineScenes[scene].ID)
	return view, nil
}

// askWallet fills in the view as far as the wallet has come in the story.
func (s *wineStory) askWallet(ctx context.Context, now sale, view *wineView) error {
	wallet := s.phone.stored()
	chosen, err := wallet.Preferences(ctx)
	if err != nil {
		return err
	}
	view.Enrolled, view.Level = s.hasEnrolled(ctx, &s.phone, universityMember), chosen.Level
	if view.Order, err = wallet.Request(ctx, now.order); err != nil {
		return err
	}
	view.Health, err = wallet.Request(ctx, now.health)
	return err
}
