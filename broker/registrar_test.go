package broker

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/config"
)

func TestRegistrationSettingsNameTheirFault(t *testing.T) {
	provider := &config.SignIn{Issuer: "https://id.example.org", ClientID: "broker"}
	for name, c := range map[string]struct {
		Registration
		signIn *config.SignIn
		fault  string
	}{
		"one address":         {Registration{Listen: "127.0.0.1:8443"}, provider, ""},
		"a public URL":        {Registration{Listen: ":8443", URL: "https://broker.example.org:8443/"}, provider, ""},
		"no port":             {Registration{Listen: "localhost"}, provider, "registration.listen"},
		"any address, no URL": {Registration{Listen: "0.0.0.0:8443"}, provider, "registration.url"},
		"plain HTTP":          {Registration{Listen: ":8443", URL: "http://broker.example.org"}, provider, "registration.url"},
		"a path":              {Registration{Listen: ":8443", URL: "https://broker.example.org/v1"}, provider, "registration.url"},
		"a bad address":       {Registration{Listen: "[::1]:8443", Clients: map[string]string{"web": "Shop"}}, provider, `registration.clients."web"`},
		"no provider":         {Registration{Listen: "127.0.0.1:8443"}, nil, "[sign_in]"},
	} {
		_, err := loadRegistrar(Config{Registration: &c.Registration, SignIn: c.signIn})
		if (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%s: got %v, want %q", name, err, c.fault)
		}
	}
}
