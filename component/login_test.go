package component

import (
	"context"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// impostor returns the configuration for a BOSH server that does not know the
// password. It offers one mechanism, and gives one reply to an attempt at it.
func impostor(t *testing.T, mechanism, reply string) Config {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		var content string
		switch body := string(request); {
		case strings.Contains(body, `mechanism="PLAIN"`):
			t.Error("the password was sent")
		case strings.Contains(body, "<auth"):
			content = reply
		case !strings.Contains(body, "sid="):
			content = `<stream:features><mechanisms xmlns="` + nsSASL + `"><mechanism>` + mechanism + `</mechanism></mechanisms></stream:features>`
		}
		_, _ = io.WriteString(w, `<body xmlns="http://jabber.org/protocol/httpbind" sid="1">`+content+`</body>`)
	}))
	t.Cleanup(server.Close)
	return Config{Address: "user@" + domain, BOSH: server.URL, Secret: secret}
}

func TestImpostorsAreRejected(t *testing.T) {
	endless := base64.StdEncoding.EncodeToString([]byte("r=a,s=YQ==,i=2000000000"))
	for _, c := range []struct{ mechanism, reply, mention string }{
		{"PLAIN", "", "enable SCRAM"},
		{"SCRAM-SHA-1", "<success/>", "could not prove"},
		{"SCRAM-SHA-256", "<challenge>" + endless + "</challenge>", "unusable"},
	} {
		_, err := Dial(t.Context(), impostor(t, c.mechanism, c.reply), Options{})
		wantError(t, err, "", c.mention)
	}
}

func TestDialGivesUpOnASilentServer(t *testing.T) {
	silent := listenOnLoopback(t)
	t.Cleanup(func() { _ = silent.Close() })
	for _, cfg := range []Config{
		{Address: node, Component: silent.Addr().String(), Secret: secret},
		{Address: "user@" + domain, BOSH: "http://" + silent.Addr().String(), Secret: secret},
		impostor(t, "SCRAM-SHA-1", ""),
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		_, err := Dial(ctx, cfg, Options{})
		cancel()
		wantError(t, err, stanzas.Unavailable, "check that it is running")
	}
}
