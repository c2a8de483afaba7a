package demo

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const (
	rideFile = dataDir + "/ride.gpx"
	// rideSpeed makes a lap of three minutes.
	rideSpeed = 40
)

var trackingTemplates = parseStory("templates/tracking.html")

// trackingScenes have their text in templates/tracking.html, under their IDs.
var trackingScenes = []sceneView{
	{ID: "ride", Title: "Ride"},
	{ID: "employer", Title: "Ask"},
	{ID: "watch", Title: "Watch"},
	{ID: "away", Title: "Away"},
	{ID: "revoke", Title: "Revoke"},
	{ID: "stopped", Title: "Stopped"},
}

// A trackingStory sets what a mother sees of a ride beside what an employer sees.
type trackingStory struct {
	*Demo
	journey walletsim.Journey
	riding  crew
	mother  *follower
	courier *courier
}

func (d *Demo) newTrackingStory() (*trackingStory, error) {
	// The map is drawn for the built-in ride, so the directory's copy is not read.
	file, err := data.ReadFile(rideFile)
	if err != nil {
		return nil, err
	}
	s := &trackingStory{Demo: d, mother: &follower{phone: &d.mothersPhone}, courier: &courier{party: d.parties[courierMember.name]}}
	s.journey, err = walletsim.ReadJourney(bytes.NewReader(file))
	d.onClose(func() error { s.end(); return nil })
	return s, err
}

func (s *trackingStory) page() http.Handler {
	page := &web.Page{Templates: trackingTemplates, Static: files, View: s.view, Log: s.log}
	page.Actions = map[string]web.Action{
		"ride": choresAction(page, s.enrolling(&s.phone, ""), s.enrolling(&s.mothersPhone, ""), chore{&s.phone, s.setOut}, chore{&s.phone, s.mother.befriend}),
		"off": func(http.ResponseWriter, *http.Request) error {
			defer s.courier.checkNow()
			return s.phone.switchOff()
		},
		"on":      func(_ http.ResponseWriter, r *http.Request) error { return s.phone.switchOn(r.Context()) },
		"restart": func(_ http.ResponseWriter, r *http.Request) error { s.end(); return s.phone.switchOn(r.Context()) },
	}
	return page.Handler()
}

// setOut has the sensors on before it returns, so that a role can include them.
func (s *trackingStory) setOut(ctx context.Context, wallet *walletsim.Wallet) (string, error) {
	for _, sensor := range []string{"gps", "heart_rate"} {
		if err := wallet.SetSensor(ctx, sensor, true); err != nil {
			return "", err
		}
	}
	if s.textsPhone {
		if _, err := wallet.SetNudge(ctx, "", phoneNumber); err != nil {
			return "", err
		}
	}
	if !s.riding.hired() {
		s.riding.start(ctx, s.ride)
	}
	return "", nil
}

// ride replays the journey whenever the phone is on.
func (s *trackingStory) ride(ctx context.Context) {
	for {
		s.phone.use(ctx, func(ctx context.Context, on *session) {
			if err := on.wallet.Replay(ctx, s.journey, walletsim.ReplayOptions{Speed: rideSpeed, Loop: true}); ctx.Err() == nil {
				s.log.Error("the ride has stopped", "error", err)
			}
		})
		if pulse.Wait(ctx, nil, time.Second/4) != nil {
			return
		}
	}
}

func (s *trackingStory) end() {
	s.courier.forget()
	s.mother.forget()
	s.riding.dismiss()
}

type trackingView struct {
	frame
	// Shift is the courier's newest, or zero.
	Shift shiftView
	Now   time.Time
}

func (s *trackingStory) view(r *http.Request) (any, error) {
	view := trackingView{frame: s.frame("tracking"), Now: time.Now()}
	view.Site = &site{courierMember.name, "employer"}
	seen, err := s.courier.view(r.Context())
	if len(seen.Shifts) > 0 {
		view.Shift = seen.Shifts[0]
	}
	switch {
	case !s.mother.polling.hired():
		view.reach(trackingScenes, "ride")
	case view.Shift.State == "revoked":
		view.reach(trackingScenes, "stopped")
	case !view.PhoneOn:
		view.reach(trackingScenes, "away")
	case view.Shift.WasAway:
		view.reach(trackingScenes, "revoke")
	case view.Shift.State == "live":
		view.reach(trackingScenes, "watch")
	default:
		view.reach(trackingScenes, "employer")
	}
	return view, err
}
