package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// browse returns a way to post a form on a broker's enrolment page, and see the page after.
func browse(t *testing.T, f *testfed.Federation) func(action string, form url.Values) string {
	server := httptest.NewServer(f.Broker.EnrolmentPage(func(*http.Request) (string, bool) { return "student", true }))
	t.Cleanup(server.Close)
	browser := server.Client()
	browser.Jar, _ = cookiejar.New(nil) // never fails
	return func(action string, form url.Values) string {
		posted, err := browser.PostForm(server.URL+"/?do="+action, form)
		if err != nil {
			t.Fatal(err)
		}
		defer posted.Body.Close()
		response, err := browser.Get(server.URL)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		if err != nil || posted.StatusCode >= http.StatusBadRequest {
			t.Fatalf("%s: %s (%v)", action, posted.Status, err)
		}
		return html.UnescapeString(string(page))
	}
}

func TestRecoveryPhraseIsPrintedHoweverPairingEnds(t *testing.T) {
	t.Setenv(passphraseVariable, "correct horse")
	f := testfed.New(t, testfed.Options{})
	for name, want := range map[string]struct {
		status int
		code   string
	}{"typed": {exitDone, ""}, "interrupted": {exitRefused, "pending"}} {
		t.Run(name, func(t *testing.T) {
			post := browse(t, f)
			link := regexp.MustCompile(`ofelia:broker\?[^"<\s]+`).FindString(post("issue", nil))
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			person := writerFunc(func(line []byte) (int, error) {
				if _, code, shown := strings.Cut(string(line), "showed the link: "); shown && name == "typed" {
					post("confirm", url.Values{"code": {strings.TrimSpace(code)}})
				} else if shown {
					interrupt()
				}
				return len(line), nil
			})

			var stdout bytes.Buffer
			status := run(ctx, []string{"wallet", "--dir", t.TempDir(), "scan", link, "--json"}, &stdout, person)
			var got struct {
				Phrase string `json:"recovery_phrase"`
				failure
			}
			if err := json.Unmarshal(stdout.Bytes(), &got); err != nil || status != want.status || got.Code != want.code || len(strings.Fields(got.Phrase)) != 12 {
				t.Errorf("status %d, printed %s (%v)", status, &stdout, err)
			}
		})
	}

	t.Run("standard output fails", func(t *testing.T) {
		link, err := f.Broker.Invite(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		var stderr bytes.Buffer
		full := writerFunc(func([]byte) (int, error) { return 0, errors.New("the disk is full") })
		status := run(t.Context(), []string{"wallet", "--dir", t.TempDir(), "scan", link}, full, &stderr)
		if status != exitFailed || !regexp.MustCompile(`recovery phrase:( \S+){12}\n`).Match(stderr.Bytes()) {
			t.Errorf("status %d, said %s", status, &stderr)
		}
	})
}
