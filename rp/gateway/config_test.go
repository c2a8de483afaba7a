package gateway_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

func TestMistakesInTheConfiguration(t *testing.T) {
	f, dir := testfed.New(t, testfed.Options{}), t.TempDir()
	short := filepath.Join(dir, "short")
	noError(t, os.WriteFile(short, []byte("hunter2"), 0o600))
	const client = "[[gateway.clients]]\nid = 'a'\nname = 'A'\nredirect_uris = ['https://a.example/']\n"
	const public = client + "public = true\n"
	for mistake, complaint := range map[string]string{
		"":                       "no application to serve",
		"keep = true\n" + public: "remove keep",
		"[gateway]\naccess_seconds = -1\n" + public:                                    "gateway.access_seconds",
		"[gateway]\nanchor = 'Name'\n" + public:                                        "gateway.anchor",
		client:                                                                         "either secret_file or public",
		client + "secret_file = '" + short + "'":                                       "at least 16 characters",
		public + public:                                                                "two have the id",
		public + "optional_pkce = true":                                                "must use PKCE",
		public + "scopes = ['payroll']":                                                `no scope "payroll"`,
		public + "post_logout_uris = ['javascript:go()']":                              "https URL",
		public + "back_channel_logout_uri = 'http://a.example/'":                       "https URL",
		public + "[gateway.scopes.x]\nclaims = {sub = 'email'}":                        "belongs to OpenID Connect",
		public + "[gateway.scopes.x]\nclaims = {mail = 'email'}\nrequired = ['email']": "not one of its claims",
		public + "[gateway.scopes.email]\nclaims = {name = 'email'}":                   "disagree about the claim name",
	} {
		path := filepath.Join(dir, "gateway.toml")
		noError(t, os.WriteFile(path, []byte(mistake+"\n[web]\nurl = 'https://id.example'"), 0o600))
		cfg, err := gateway.LoadConfig(path)
		noError(t, err)
		cfg.Node, cfg.Broker = f.Shop.Config.Node, f.Shop.Config.Broker
		_, err = gateway.Open(t.Context(), cfg)
		if err == nil || !strings.Contains(err.Error(), complaint) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngave %v, want %q", mistake, err, complaint)
		}
	}
}
