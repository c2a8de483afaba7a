package walletsim_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

func allowNudges(t *testing.T, f *testfed.Federation) {
	f.BrokerConfig.Nudges = &broker.Nudges{URL: webtest.Serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))}
	if err := errors.Join(f.Broker.Close(), f.StartBroker(t.Context())); err != nil {
		t.Fatal(err)
	}
}

func (s *story) setContacts() {
	s.open("more", "#to-waking")
	s.Expect("#linking", "links them")
	s.Type("#contact-main [name=contact]", "+44 7700 900123\n")
	s.Expect("#waking-main", "Messages go to +44 7700 900123")
	s.Type("#contact-home [name=contact]", "+447700900123\n")
	s.Expect("#contact-home .problem", "Not saved", "main")
	if must(s.wallet.Personas(s.t.Context()))[1].Nudge != "" {
		s.t.Error("the contact was saved before she agreed to link her personas")
	}
	s.Audit("waking")
	s.Tick("#contact-home [name=link]", true)
	s.Press("#contact-home name=Turn on")
	s.Expect("#waking-main .linked", "home")
	s.Press("name=Turn off for home")
	s.ExpectGone(".linked")
}
