package episode

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

var (
	start = time.Date(2027, 2, 3, 4, 0, 0, 0, time.UTC)
	kinds = map[string]string{"dispatch": "dispatch", "medic": "ambulance", "medic2": "ambulance", "medic3": "ambulance", "ward": "hospital", "taxi": "taxi"}
	usual = credential.Credential{
		Backstop: time.Hour,
		Sources:  []credential.Source{{ServiceType: "dispatch", Opens: true}, {Address: "ward", Opens: true}, {ServiceType: "ambulance"}},
		Filters: []credential.Filter{
			{Event: "on-scene", LeastSeverity: "minor", Purpose: "treatment", Responder: "ambulance", Sections: []string{"allergies"}},
			{Event: "on-scene", LeastSeverity: "critical", Purpose: "treatment", Responder: "ambulance", Sections: []string{"allergies", "rest"}},
			{Event: "admitted", Purpose: "treatment", Responder: "hospital", Sections: []string{"allergies", "rest"}},
		},
	}
)

// event reads "MINUTE SOURCE TYPE[:SEVERITY] ADMITTED...". A source that ends in ! is revoked.
func event(text string) Event {
	fields := strings.Fields(text)
	minutes, _ := time.ParseDuration(fields[0] + "m")
	source, revoked := strings.CutSuffix(fields[1], "!")
	eventType, severity, _ := strings.Cut(fields[2], ":")
	return Event{
		ID: text, Type: eventType, Severity: severity, Purpose: "treatment", At: start.Add(minutes), Admit: fields[3:],
		Source: trust.Member{Address: source, ServiceType: kinds[source]}, Revoked: revoked,
	}
}

func evaluate(events []Event) State {
	return Evaluate(Emergency(), usual, events, start.Add(30*time.Minute))
}

// readable says what each responder could read, as its own kind.
func readable(s State) string {
	var who []string
	for _, responder := range []string{"medic", "medic2", "medic3", "ward", "taxi"} {
		if sections := s.Sections(responder, kinds[responder], "treatment"); len(sections) > 0 {
			who = append(who, responder+":"+strings.Join(sections, "+"))
		}
	}
	return strings.Join(who, " ")
}

func TestWhatIsAwake(t *testing.T) {
	const called, critical = "0 dispatch accident medic medic2", "2 medic on-scene:critical medic"
	for name, tc := range map[string]struct {
		events []string
		want   string
	}{
		"an accident wakes nothing":      {[]string{called}, ""},
		"minor":                          {[]string{called, "1 medic on-scene:minor medic"}, "medic:allergies"},
		"critical widens":                {[]string{called, "1 medic on-scene:minor medic", critical}, "medic:allergies+rest"},
		"minor narrows":                  {[]string{called, critical, "3 medic on-scene:minor medic"}, "medic:allergies"},
		"the ward admits":                {[]string{called, critical, "3 ward admitted ward"}, "ward:allergies+rest"},
		"the ambulance hands over":       {[]string{called, critical, "3 medic admitted ward"}, "ward:allergies+rest"},
		"phase outranks time":            {[]string{called, "3 ward admitted ward", "9 medic on-scene:critical medic"}, "ward:allergies+rest"},
		"a second hand-over is void":     {[]string{called, critical, "3 ward admitted ward", "4 medic admitted medic"}, "ward:allergies+rest"},
		"closing is final":               {[]string{called, "1 dispatch cancelled", critical, "5 ward admitted ward"}, ""},
		"anyone once admitted can close": {[]string{called, critical, "3 medic2 cancelled"}, ""},
		"a stranger cannot close":        {[]string{called, critical, "3 medic3 cancelled"}, "medic:allergies+rest"},
		"a stranger cannot take over":    {[]string{called, critical, "3 medic3 admitted ward"}, "medic:allergies+rest"},
		"an ambulance cannot open":       {[]string{"0 medic accident medic", critical}, ""},
		"an untrusted source":            {[]string{"0 dispatch accident taxi", "1 taxi on-scene:critical medic"}, ""},
		"the wrong kind of responder":    {[]string{called, "1 medic on-scene:critical medic taxi ward"}, "medic:allergies+rest"},
		"the first on the scene stays":   {[]string{called, critical, "3 medic2 on-scene:minor medic2"}, "medic:allergies+rest"},
		"a tie wakes what both would":    {[]string{called, critical, "2 medic on-scene:minor medic medic2"}, "medic:allergies"},
		"the future is refused":          {[]string{called, "33 medic on-scene:critical medic"}, ""},
		"the backstop":                   {[]string{"-40 dispatch accident medic", "-30 medic on-scene:critical medic"}, ""},
		"a revoked opener":               {[]string{"0 dispatch! accident medic", critical}, ""},
		"a revoked ward still closed":    {[]string{called, critical, "3 ward! admitted ward"}, ""},
		"a good opener starts afresh":    {[]string{"0 dispatch! accident medic", critical, "3 ward admitted ward"}, "ward:allergies+rest"},
		"a late event undoes no hand-over": {
			[]string{called, critical, "3 medic admitted ward", "1 medic2 on-scene:critical medic2"}, "",
		},
		"a late event undoes no take-over": {
			[]string{called, "1 medic on-scene:minor medic medic2", "3 medic2 on-scene:critical medic2", critical}, "",
		},
		"a late event undoes no narrowing": {
			[]string{called, "1 medic on-scene:critical medic medic2", "3 medic on-scene:minor medic", "2 medic2 on-scene:critical medic2"}, "",
		},
	} {
		var events []Event
		for _, text := range tc.events {
			events = append(events, event(text))
		}
		if got := readable(evaluate(events)); got != tc.want {
			t.Errorf("%s: %q is awake, want %q", name, got, tc.want)
		}
	}
}

func TestAnotherPurposeWakesNothing(t *testing.T) {
	research := event("1 medic on-scene:critical medic")
	research.Purpose = "research"
	if s := evaluate([]Event{event("0 dispatch accident medic"), research}); len(s.Awake) > 0 {
		t.Errorf("%v is awake", s.Awake)
	}
}

func TestDistrustingASourceReopensNothing(t *testing.T) {
	events := []Event{event("0 dispatch accident medic"), event("1 medic on-scene:critical medic"), event("2 ward admitted ward")}
	NoteTrust(usual, events)
	narrower := usual
	narrower.Sources = []credential.Source{{ServiceType: "dispatch", Opens: true}, {ServiceType: "ambulance"}}
	if got := readable(Evaluate(Emergency(), narrower, events, start.Add(time.Minute))); got != "" {
		t.Errorf("%q is awake", got)
	}
}

// anyEvent draws from few sources and times, so that ties and hand-overs are common.
func anyEvent(types ...string) *rapid.Generator[Event] {
	return rapid.Custom(func(t *rapid.T) Event {
		return event(fmt.Sprintf("%d %s %s %s",
			rapid.IntRange(0, 5).Draw(t, "minute"),
			rapid.SampledFrom([]string{"dispatch", "medic", "medic2", "medic", "medic3", "ward", "taxi", "medic2!"}).Draw(t, "source"),
			rapid.SampledFrom(types).Draw(t, "type"),
			strings.Join(rapid.SliceOfNDistinct(rapid.SampledFrom([]string{"medic", "medic2", "medic3", "ward"}), 1, 3, rapid.ID).Draw(t, "admit"), " ")))
	})
}

var (
	early  = []string{"accident", "on-scene:minor", "on-scene:critical", "on-scene:critical"}
	anyDay = slices.Concat(early, early, []string{"admitted", "discharged"})
)

func anyEpisode(t *rapid.T, types []string) []Event {
	return append(rapid.SliceOfN(anyEvent(types...), 0, 8).Draw(t, "events"), event("0 dispatch accident medic medic2"))
}

func TestAnyOrderAndRepetitionGivesTheSameState(t *testing.T) {
	awake := 0
	for range 5 {
		rapid.Check(t, func(t *rapid.T) {
			events := anyEpisode(t, anyDay)
			repeats := rapid.SliceOfN(rapid.SampledFrom(events), 0, 6).Draw(t, "repeats")
			want, got := evaluate(events), evaluate(rapid.Permutation(slices.Concat(events, repeats)).Draw(t, "shuffled"))
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("%+v\n%+v", got, want)
			}
			awake += min(len(want.Awake), 1)
		})
	}
	if awake == 0 {
		t.Error("no episode had anything awake, so nothing was compared")
	}
}

func TestNoEventReopensWhatWasClosed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		closed := append(anyEpisode(t, anyDay), event("1 medic2 cancelled"))
		if s := evaluate(append(closed, anyEpisode(t, anyDay)...)); s.Open || len(s.Awake) > 0 {
			t.Fatalf("%v is awake", s.Awake)
		}
	})
}

func TestNoEarlierEventUndoesAHandOver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := evaluate(append(anyEpisode(t, early), event("4 medic admitted ward")))
		if slices.ContainsFunc(s.Awake, func(a Access) bool { return a.Kind == "ambulance" }) {
			t.Fatalf("%v is awake", s.Awake)
		}
	})
}

func TestRevokingACertificateOnlyTakesAway(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		events := anyEpisode(t, anyDay)
		before, source := evaluate(events), rapid.SampledFrom(events).Draw(t, "revoked").Source.Address
		for i := range events {
			events[i].Revoked = events[i].Revoked || events[i].Source.Address == source
		}
		for _, a := range evaluate(events).Awake {
			if !slices.Contains(before.Awake, a) {
				t.Fatalf("%v woke", a)
			}
		}
	})
}
