package demo

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (v *visitor) followRide() {
	v.goTo("A bicycle ride")
	v.Press("#ride")
	v.Expect("#phrase", "Benedita’s wallet was empty")
	v.Press("#phrase button")
	v.Expect("mother >> #latest", "54.", "beats a minute")

	// Whatever the day is in any time zone, this is not it.
	otherDay := strings.ToLower(time.Now().AddDate(0, 0, 3).Format("Mon"))
	v.Press("site >> name=Ask for her area")
	v.Expect("site >> .token", "gps.10km", "pending")
	v.Press("#scan")
	v.Expect("phone >> .request", "Swiftwheel Couriers", "to 10 km", "2 minutes at most", "substantial")
	v.Choose("phone >> [name=when]", "chosen")
	v.Tick("phone >> [name=day][value="+otherDay+"]", true)
	v.approveAndPair()
	v.Expect("site >> .token", "out of hours")
	v.Expect("#scene-employer", "Not at this hour")
	v.Without("site >> #chart", "mark")
	v.Screenshot("tracking-hours")
	v.Press(`phone >> .revoke[aria-label*=Swiftwheel]`)
	v.Expect("site >> [data-state=revoked]")

	v.Press("site >> name=Ask for her area")
	v.Tick("phone >> [name=stale]", true)
	v.Press("phone >> .approve")
	v.Expect("site >> [data-state=live]", "self-asserted", "50, ") // the latitude of a cell's centre
	v.Expect("site >> .cell")
	v.Without("site >> #chart", "track")
	v.Expect("mother >> .track[d*=L]")
	v.Press("site >> name=Check now")
	v.Audit("tracking")

	v.Press("#off")
	v.Expect("site >> [data-state=stale]", "Stale:", "s old")
	v.Expect("phone >> #text", "open your wallet")
	v.Screenshot("tracking-stale")
	v.Press("#on")
	v.Expect("site >> [data-state=live]")
	v.Expect("#scene-revoke")
	v.Press(`phone >> .revoke[aria-label*=Swiftwheel]`)
	v.Expect("site >> .token", "revoked", "history is deleted")
	v.Expect("#scene-stopped")
	v.Without("site >> html", "54.6", "54.7", `class="cell"`)
	v.Expect("mother >> #latest", "beats a minute")
	v.Screenshot("tracking-stopped")

	v.Press("site >> name=Ask for her exact position")
	v.Press("phone >> .approve")
	v.Expect("site >> .track[d*=L]")
	v.Expect("wire >> #live", meanings[stanzas.StateWatch])
	v.Without("wire >> html", "54.6", "latitude")
	v.auditFramed("courier", "whereabouts")
	v.Press("#restart button")
	v.Expect("site >> #none")
	v.Expect("mother >> #latest", "Nothing is shared")
	webtest.Visit(v.t, v.demo.URL+"courier/").Post("ask", url.Values{"attribute": {"name"}}).Want(http.StatusUnprocessableEntity, "gps.10km")
}

func TestTrailKeepsToItsRetention(t *testing.T) {
	var tr trail
	began := time.Now()
	add := func(after time.Duration, latitude float64, stale bool) {
		value := must(stanzas.NewValue(stanzas.GPS{Latitude: latitude}, began))
		value.Stale = stale
		tr.add(map[string]stanzas.Value{"gps": value}, "gps", began.Add(after))
	}
	add(0, 1, false)
	add(time.Second, 2, false)
	add(time.Minute, 2, true)
	tr.add(nil, "gps", began)
	for i, want := range []string{"[1.0000, 0.0000 2.0000, 0.0000]", "[2.0000, 0.0000]", "[]"} {
		age := trailLife + time.Duration(i-1)*time.Second
		if got := fmt.Sprint(tr.kept(began.Add(age))); got != want {
			t.Errorf("after %v it holds %s, want %s", age, got, want)
		}
	}
}

func TestMarkBreaksAtAJump(t *testing.T) {
	north := func(km float64) fix {
		return fix{GPS: stanzas.GPS{Latitude: centreLatitude + km/kmPerDegree, Longitude: centreLongitude}}
	}
	m := markOf([]fix{north(0), north(1), north(11)}, 10)
	if m.Path != "M300 210L300 190M300 -10" || m.Left() != 200 || m.Top() != -110 || !m.OffChart() {
		t.Errorf("got %+v", m)
	}
}
