package walletsim

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func (p *phone) choose(_ http.ResponseWriter, r *http.Request) error {
	persona := r.PostFormValue("persona")
	if persona == "" {
		return errors.New("choose a persona, or deny the request")
	}
	_, err := p.wallet.Choose(r.Context(), r.PostFormValue("request"), persona, r.PostForm.Has("remember"))
	return err
}

func (p *phone) deny(_ http.ResponseWriter, r *http.Request) error {
	id := r.PostFormValue("request")
	defer p.readings.forget(id)
	return p.wallet.Deny(r.Context(), id)
}

func (p *phone) approve(_ http.ResponseWriter, r *http.Request) error {
	approval, err := approvalOf(r.PostForm)
	if err != nil {
		return err
	}
	id := r.PostFormValue("request")
	switch _, err = p.wallet.Approve(r.Context(), id, approval); {
	case errors.Is(err, ErrConflict):
		return errors.New("something that they require goes beyond your preferences; tick “Give it anyway”, or deny the request")
	case errors.Is(err, ErrNotHeld):
		return errors.New("your wallet does not have everything that they require; add an organisation that holds it, or deny the request")
	case err == nil:
		p.readings.forget(id)
	}
	return err
}

func approvalOf(form url.Values) (Approval, error) {
	chosen := slices.Compact(slices.Sorted(slices.Values(slices.Concat(form["attribute"], form["override"]))))
	if len(chosen) == 0 {
		// To Approve, an empty list would mean everything.
		return Approval{}, errors.New("tick at least one thing to share, or deny the request")
	}
	approval := Approval{Only: chosen, Override: form["override"], NoStale: !form.Has("stale")}
	var err error
	if approval.For, err = lifetimeOf(form); err != nil {
		return Approval{}, err
	}
	approval.Schedule, err = scheduleOf(form)
	return approval, err
}

// lifetimeOf returns 0 for as long as was asked.
func lifetimeOf(form url.Values) (time.Duration, error) {
	if form.Get("seconds") == "" {
		return 0, nil
	}
	seconds, err := strconv.ParseInt(form.Get("seconds"), 10, 32)
	if err != nil || seconds <= 0 {
		return 0, errors.New("choose from the list how long they may look")
	}
	return time.Duration(seconds) * time.Second, nil
}

// scheduleOf reads the fields of the template "schedule".
func scheduleOf(form url.Values) (*stanzas.Schedule, error) {
	schedule := &stanzas.Schedule{Zone: form.Get("zone")}
	switch form.Get("when") {
	case "":
		return nil, nil
	case "working":
		schedule.Days, schedule.Hours = []string{"mon", "tue", "wed", "thu", "fri"}, "09:00-17:00"
	case "chosen":
		from, until := form.Get("from"), form.Get("until")
		if len(form["day"]) == 0 || from == "" || until == "" {
			return nil, errors.New("tick at least one day, and give both times")
		}
		schedule.Days, schedule.Hours = form["day"], from+"-"+until
	default:
		return nil, errors.New("choose from the list when they may look")
	}
	return schedule, schedule.Validate()
}
