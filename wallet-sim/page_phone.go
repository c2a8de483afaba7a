package walletsim

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var thisPhoneScreen = screen{
	name: "this-phone", title: "This phone", icon: "phone", under: "data", hint: "Where you are, and details you type in",
	view: (*phone).thisPhoneView,
	actions: map[string]action{
		"set-detail": (*phone).setDetail, "remove-detail": (*phone).removeDetail, "set-sensor": (*phone).setSensor,
		"replay": (*phone).startReplay, "stop-replay": (*phone).stopReplay,
	},
}

// usualDetails are offered by their labels. Any other is named by the person.
var usualDetails = []string{"name", "given_name", "email", "phone_number", "address.locality"}

type thisPhoneView struct {
	Sensors, Details []ownValue
	Usual            []string
	// Replay is nil unless one is playing, or has failed.
	Replay  *replay
	Readers []phoneReader
}

type ownValue struct {
	Name, Label, Text string
	On                bool
	stanzas.Value
}

type phoneReader struct {
	ID, Name   string
	Attributes []string
}

func (p *phone) thisPhoneView(r *http.Request) (any, error) {
	own, err := p.wallet.Phone(r.Context())
	if err != nil {
		return nil, err
	}
	view := thisPhoneView{Replay: p.replay.Load()}
	for _, name := range []string{sensorGPS, sensorHeart} {
		sensor := ownValue{Name: name, On: slices.Contains(own.Sensors, name)}
		if value, measured := own.Measured[name]; measured {
			sensor.Value, sensor.Text = value, valueText(name, value)
		}
		view.Sensors = append(view.Sensors, sensor)
	}
	for _, name := range slices.Sorted(maps.Keys(own.Details)) {
		view.Details = append(view.Details, ownValue{Name: name, Label: detailLabel(name), Text: wording.Value(name, own.Details[name]), Value: own.Details[name]})
	}
	view.Usual = slices.DeleteFunc(slices.Clone(usualDetails), func(name string) bool { return own.Details[name].JSON != nil })
	requests, err := p.wallet.Requests(r.Context())
	for _, request := range slices.Backward(requests) {
		reader := phoneReader{ID: request.ID, Name: request.Party.Name}
		for _, g := range request.Grants {
			if g.Authority.Address == trust.Phone && isLive(Request{Status: g.Status}) {
				reader.Attributes = append(reader.Attributes, g.Attributes...)
			}
		}
		if reader.Attributes != nil {
			view.Readers = append(view.Readers, reader)
		}
	}
	return view, err
}

// detailLabel also makes words of a name that the person has made up.
func detailLabel(name string) string {
	if label := wording.Attribute(name); label != name {
		return label
	}
	return capital(strings.ReplaceAll(name, "_", " "))
}

func (p *phone) setDetail(_ http.ResponseWriter, r *http.Request) error {
	name, value := r.PostFormValue("attribute"), typed(r, "value")
	if r.PostForm.Has("other") && name == "chosen" {
		name = strings.Join(strings.Fields(strings.ToLower(r.PostFormValue("other"))), "_")
	}
	if name == "" || value == "" {
		return errors.New("a detail needs both a name and a value")
	}
	return p.wallet.SetDetail(r.Context(), name, value)
}

func (p *phone) removeDetail(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.SetDetail(r.Context(), r.PostFormValue("attribute"), nil)
}

func (p *phone) setSensor(_ http.ResponseWriter, r *http.Request) error {
	name, on := r.PostFormValue("sensor"), r.PostFormValue("on") == "true"
	if name == sensorGPS && !on {
		p.replay.replace(nil)
	}
	return p.wallet.SetSensor(r.Context(), name, on)
}

// A replay is a journey that the page has started. It never changes.
type replay struct {
	File string
	ReplayOptions
	Problem string
	stop    context.CancelFunc
}

// A replaySlot lets one journey play at a time.
type replaySlot struct{ atomic.Pointer[replay] }

func (s *replaySlot) replace(next *replay) {
	if old := s.Swap(next); old != nil {
		old.stop()
	}
}

func (p *phone) startReplay(_ http.ResponseWriter, r *http.Request) error {
	speed, err := strconv.ParseUint(r.PostFormValue("speed"), 10, 16)
	if err != nil || speed == 0 {
		return errors.New("choose a speed from the list")
	}
	file, header, err := r.FormFile("journey")
	if err != nil {
		return errors.New("choose a GPX file")
	}
	defer file.Close()
	journey, err := ReadJourney(file)
	if err != nil {
		return err
	}
	// It outlasts the request, but not the server.
	ctx, stop := context.WithCancel(context.WithoutCancel(r.Context()))
	if server, ok := ctx.Value(http.ServerContextKey).(*http.Server); ok {
		server.RegisterOnShutdown(stop)
	}
	playing := &replay{File: header.Filename, ReplayOptions: ReplayOptions{Speed: float64(speed), Loop: r.PostForm.Has("loop")}, stop: stop}
	p.replay.replace(playing)
	go func() {
		defer stop()
		var failed *replay
		if err := p.wallet.Replay(ctx, journey, playing.ReplayOptions); err != nil && ctx.Err() == nil {
			failed = &replay{Problem: refusalOf(err).Error(), stop: stop}
		}
		p.replay.CompareAndSwap(playing, failed)
	}()
	return nil
}

func (p *phone) stopReplay(http.ResponseWriter, *http.Request) error {
	p.replay.replace(nil)
	return nil
}
