package embedded

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
)

const (
	testWait  = 20 * time.Second
	emptyBody = "<body xmlns='" + nsBOSH + "'></body>"
)

// A boshTest is a fresh session whose first request had rid 1. Time is fake,
// and passes only when the test sleeps.
type boshTest struct {
	*testing.T
	handler *boshHandler
	sid     string
}

func inSession(t *testing.T, test func(boshTest)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		h, err := newHost(Config{Domain: "test", AccountsFile: filepath.Join(t.TempDir(), "accounts"), Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		b := boshTest{T: t, handler: newBOSHHandler(h)}
		defer b.handler.close()
		greeting := <-b.postRaw(strings.NewReader("<body xmlns='" + nsBOSH + "' rid='1' to='test' wait='20' hold='5'/>"))
		if !strings.Contains(greeting, "hold='1' requests='2'") {
			t.Fatalf("greeted with %s", greeting)
		}
		b.sid = regexp.MustCompile(`sid='(\w+)'`).FindStringSubmatch(greeting)[1]
		test(b)
	})
}

// postRaw returns once the server has done all it can with the request.
func (b boshTest) postRaw(body io.Reader) <-chan string {
	response := make(chan string, 1)
	go func() {
		w := httptest.NewRecorder()
		b.handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/", body))
		response <- w.Body.String()
	}()
	synctest.Wait()
	return response
}

func (b boshTest) post(rid int, attrs, payload string) <-chan string {
	return b.postRaw(strings.NewReader(fmt.Sprintf("<body xmlns='%s' sid='%s' rid='%d' %s>%s</body>", nsBOSH, b.sid, rid, attrs, payload)))
}

func (b boshTest) want(response <-chan string, pattern string) {
	b.Helper()
	synctest.Wait()
	if len(response) == 0 {
		b.Fatalf("no response yet, want %s", pattern)
	}
	if got := <-response; !regexp.MustCompile(pattern).MatchString(got) {
		b.Fatalf("got %s, want %s", got, pattern)
	}
}

func (b boshTest) wantHeld(response <-chan string) {
	b.Helper()
	synctest.Wait()
	if len(response) > 0 {
		b.Fatalf("got %s, want the request held", <-response)
	}
}

// signUp succeeds once, and is a conflict if it is handled again.
const signUp = "<iq type='set' id='1'><query xmlns='jabber:iq:register'><username>u</username><password>p</password></query></iq>"

func TestRequestsAreHeld(t *testing.T) {
	inSession(t, func(b boshTest) {
		second := b.post(2, "", "")
		b.wantHeld(second)
		third := b.post(3, "", "")
		b.want(second, emptyBody)
		time.Sleep(testWait - time.Millisecond)
		b.wantHeld(third)
		time.Sleep(time.Millisecond)
		b.want(third, emptyBody)
	})
}

func TestOvertakingRequestWaitsItsTurn(t *testing.T) {
	inSession(t, func(b boshTest) {
		third := b.post(3, "", strings.Replace(signUp, "id='1'", "id='2'", 1))
		b.wantHeld(third)
		b.want(b.post(2, "", signUp), "id='1' type='result'.*id='2' type='error'")
	})
}

func TestRepeatedRequestIsHandledOnce(t *testing.T) {
	inSession(t, func(b boshTest) {
		b.want(b.post(2, "", signUp), "type='result'")
		b.want(b.post(2, "", signUp), "type='result'")

		original, repeat := b.post(3, "", ""), b.post(3, "", "")
		b.want(original, "<body [^>]*type='error'")
		b.wantHeld(repeat)
		b.post(4, "", signUp)
		b.want(repeat, "conflict")
	})
}

func TestRequestCutOffInTransitCanBeRepeated(t *testing.T) {
	inSession(t, func(b boshTest) {
		start := strings.NewReader("<body xmlns='" + nsBOSH + "' sid='" + b.sid + "' rid='2'><iq")
		b.want(b.postRaw(io.MultiReader(start, iotest.ErrReader(io.ErrUnexpectedEOF))), "send it again")
		b.want(b.post(2, "", signUp), "type='result'")
	})
}

func TestInactivity(t *testing.T) {
	inSession(t, func(b boshTest) {
		time.Sleep(inactivity - time.Second)
		b.post(2, "", "")
		time.Sleep(testWait + inactivity - time.Second) // Being held is not being inactive.
		b.want(b.post(3, "", signUp), "type='result'")
		time.Sleep(inactivity + time.Second)
		b.want(b.post(4, "", ""), "item-not-found")
	})
}

func TestForgottenResponse(t *testing.T) {
	inSession(t, func(b boshTest) {
		for rid := range keptResponses + 2 {
			b.post(2+rid, "", "")
		}
		b.want(b.post(3, "", ""), emptyBody)
		b.want(b.post(2, "", ""), "item-not-found")
	})
}

func TestEndings(t *testing.T) {
	for name, tc := range map[string]struct {
		rid                  int
		attrs, payload, want string
	}{
		"terminate":     {3, "type='terminate'", "", "type='terminate'/>"},
		"rid too high":  {9, "", "", "condition='item-not-found'"},
		"rid negative":  {-1, "", "", "condition='bad-request'"},
		"malformed":     {3, "", "<a>", "condition='bad-request'"},
		"too large":     {3, "", strings.Repeat(" ", maxBOSHBody), "condition='policy-violation'"},
		"too deep":      {3, "", strings.Repeat("<a>", maxDepth+1), "condition='policy-violation'"},
		"not logged in": {3, "", "<message/>", "condition='remote-stream-error'><stream:error.*not-authorized"},
	} {
		t.Run(name, func(t *testing.T) {
			inSession(t, func(b boshTest) {
				held := b.post(2, "", "")
				b.want(b.post(tc.rid, tc.attrs, tc.payload), tc.want)
				b.want(held, "type='terminate'")
				b.want(b.post(4, "", ""), "item-not-found")
			})
		})
	}
}

func TestRefusedSessions(t *testing.T) {
	inSession(t, func(b boshTest) {
		for body, condition := range map[string]string{
			"":        "bad-request",
			"<html/>": "bad-request",
			"<body xmlns='" + nsBOSH + "' rid='1' to='test'/>":                    "bad-request",
			"<body xmlns='" + nsBOSH + "' rid='1' to='other' wait='1' hold='1'/>": "host-unknown",
			"<body xmlns='" + nsBOSH + "' rid='1' sid='unknown'/>":                "item-not-found",
		} {
			b.want(b.postRaw(strings.NewReader(body)), "type='terminate' condition='"+condition)
		}
	})
}
