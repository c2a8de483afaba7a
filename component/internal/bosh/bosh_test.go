package bosh

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A post is an HTTP request that waits for the test to answer it.
type post struct {
	body  string
	reply chan *http.Response // nil cuts the connection
}

func (p post) answer(attributes, content string) {
	body := `<body xmlns="` + nsBOSH + `" ` + attributes + `>` + content + `</body>`
	p.reply <- &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}
}

// A server is a transport that hands each request to the test.
type server chan post

func (s server) RoundTrip(req *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(req.Body)
	p := post{string(body), make(chan *http.Response, 1)}
	s <- p
	select {
	case resp := <-p.reply:
		if resp == nil {
			return nil, errors.New("connection reset")
		}
		return resp, nil
	case <-req.Context().Done():
		return nil, req.Context().Err()
	}
}

// A scene is a session on a fake clock, with a poll just sent.
type scene struct {
	*testing.T
	*Session
	server server
	poll   post
}

func play(t *testing.T, script func(scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		posts := make(server, 16)
		go func() { (<-posts).answer(`sid="`+strings.Repeat("s", maxSID)+`"`, "") }()
		s, err := Open(t.Context(), posts, "http://bosh.test/", "example.test")
		if err != nil {
			t.Fatal(err)
		}
		defer s.Abort()
		script(scene{t, s, posts, <-posts})
	})
}

func (s scene) send(element string) {
	if err := s.Send(s.Context(), []byte(element)); err != nil {
		s.Fatal(err)
	}
}

// expect returns the request that was sent without any time passing.
func (s scene) expect(part string) post {
	s.Helper()
	synctest.Wait()
	if len(s.server) != 1 {
		s.Fatalf("%d requests, want one with %.80s", len(s.server), part)
	}
	p := <-s.server
	if !strings.Contains(p.body, part) {
		s.Fatalf("sent %.300s, want %.80s", p.body, part)
	}
	return p
}

func (s scene) expectSilence() {
	s.Helper()
	time.Sleep(time.Minute)
	if len(s.server) > 0 {
		s.Fatalf("sent %.300s", (<-s.server).body)
	}
}

func (s scene) receive(want string) {
	s.Helper()
	if element, err := s.Receive(); err != nil || string(element.XML) != want {
		s.Fatalf("received %.80s, %v; want %.80s", element.XML, err, want)
	}
}

func TestNoRequestCanOvertakeAnother(t *testing.T) {
	play(t, func(s scene) {
		s.send("<one/>")
		again := s.expect(s.poll.body)
		s.expectSilence()
		s.poll.answer(`type="error"`, "")
		s.expect("<one/>")
		again.answer("", "<held/>")
		s.receive("<held/>")
	})
}

func TestResponseToBothCopiesArrivesOnce(t *testing.T) {
	play(t, func(s scene) {
		s.send("<one/>")
		s.expect(s.poll.body).answer("", "<a/>")
		s.poll.answer("", "<a/>")
		s.expect("<one/>").answer("", "<b/>")
		s.receive("<a/>")
		s.receive("<b/>")
	})
}

func TestEchoOfACopyIsDropped(t *testing.T) {
	for response, first := range map[string]string{
		`<iq to='b' id='1'/>`:          "<next/>",
		`<iq to='b' id='1' from='b'/>`: `<iq to='b' id='1' from='b'/>`,
	} {
		play(t, func(s scene) {
			s.poll.answer("", "<question/>")
			s.receive("<question/>")
			s.send(`<iq id="1" to="b"></iq>`)
			original := s.expect("<iq")
			s.send("<two/>")
			again := <-s.server
			original.answer("", "")
			next := s.expect("<two/>")
			again.answer(`rid="1"`, response)
			next.answer("", "<next/>")
			s.receive(first)
		})
	}
}

func TestReplyTakesThePlaceOfAPoll(t *testing.T) {
	play(t, func(s scene) {
		s.poll.answer("", "<question/>")
		s.receive("<question/>")
		s.send("<reply/>")
		s.expect("<reply/>")
	})
}

func TestResponsesKeepTheirOrderAndMayBeLong(t *testing.T) {
	play(t, func(s scene) {
		s.expectSilence()
		s.send("<one/>")
		s.expect("<one/>").answer("", "<last/>")
		s.expectSilence()
		large := "<a>" + strings.Repeat("x", stanzas.MaxStanzaSent) + "</a>"
		s.poll.answer("", strings.Repeat(large, 5))
		for range 5 {
			s.receive(large)
		}
		s.receive("<last/>")
	})
}

func TestBatchesFitTheBodyLimit(t *testing.T) {
	play(t, func(s scene) {
		s.expectSilence()
		s.send("<one/>")
		held := s.expect("<one/>")
		half := "<a>" + strings.Repeat("x", MaxStanza/2-len("<a></a>")) + "</a>"
		for range 3 {
			s.send(half)
		}
		s.poll.answer("", "")
		if size := len(s.expect(half + half).body); size > stanzas.MaxStanzaSent {
			s.Errorf("a body of %d bytes", size)
		}
		held.answer("", "")
		s.expect(`">` + half + "</body>")
	})
}

func TestEndedSessionIsNotRetried(t *testing.T) {
	for mention, end := range map[string]func(scene){
		"item-not-found": func(s scene) { s.poll.answer(`type="terminate" condition="item-not-found"`, "") },
		"status 404":     func(s scene) { s.poll.reply <- &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody} },
		"not a BOSH":     func(s scene) { s.poll.reply <- &http.Response{StatusCode: http.StatusOK, Body: http.NoBody} },
		"redirects": func(s scene) {
			s.poll.reply <- &http.Response{StatusCode: http.StatusTemporaryRedirect, Body: http.NoBody, Header: http.Header{"Location": {"/elsewhere"}}}
		},
		"connection reset": func(s scene) {
			s.poll.reply <- nil
			s.expect(s.poll.body).reply <- nil
		},
	} {
		play(t, func(s scene) {
			end(s)
			s.expectSilence()
			if _, err := s.Receive(); err == nil || !strings.Contains(err.Error(), mention) {
				s.Errorf("error = %v, want %q", err, mention)
			}
		})
	}
}

func TestServerThatHoldsNothingIsNotHammered(t *testing.T) {
	play(t, func(s scene) {
		began := time.Now()
		s.poll.answer("", "")
		<-s.server
		if pause := time.Since(began); pause != idlePause {
			s.Errorf("polled again after %v", pause)
		}
	})
}

func TestCloseSendsWhatIsQueued(t *testing.T) {
	play(t, func(s scene) {
		s.expectSilence()
		s.send("<last/>")
		go s.Close()
		s.expect("<last/>")
		s.poll.answer("", "")
		s.expect(`type="terminate"`)
	})
}
