package bosh

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"mellium.im/xmpp/stream"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

const (
	nsBOSH = "http://jabber.org/protocol/httpbind"
	nsXMPP = "urn:xmpp:xbosh"

	typeTerminate = "terminate"
	typeError     = "error"
)

var errNotBOSH = errors.New("what answers at that URL is not a BOSH server")

// A response is a body from the server. Servers batch without limit, so it is
// read an element at a time.
type response struct {
	XMLName   xml.Name `xml:"http://jabber.org/protocol/httpbind body"`
	Type      string   `xml:"type,attr"`
	Condition string   `xml:"condition,attr"`
	SID       string   `xml:"sid,attr"`
	RID       string   `xml:"rid,attr"`
	Requests  string   `xml:"requests,attr"`
	Hold      string   `xml:"hold,attr"`

	first frame.Element // has no XML if the body is empty
	rest  *frame.Reader
	body  io.ReadCloser
}

// post sends a body and reads the response as far as its first element.
func (s *Session) post(body []byte) (*response, error) {
	req, err := http.NewRequestWithContext(s.life, http.MethodPost, s.url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "text/xml; charset=utf-8")
	req.Header["Idempotency-Key"] = nil // lets net/http resend on a stale connection
	resp, err := s.client.Do(req)       //nolint:bodyclose // the response closes it
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, &networkError{failed.Err}
	}
	if err != nil {
		return nil, err
	}
	r := &response{body: resp.Body, rest: frame.NewReader(bufio.NewReader(resp.Body))}
	switch {
	case resp.StatusCode/100 == 3:
		err = fmt.Errorf("HTTP status %d: redirects are not followed, so configure the final URL", resp.StatusCode)
	case resp.StatusCode != http.StatusOK:
		err = fmt.Errorf("HTTP status %d", resp.StatusCode)
	default:
		err = r.begin()
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

// A networkError means that no response came, so the request may be sent again.
type networkError struct{ error }

func (e *networkError) Unwrap() error { return e.error }

func (r *response) begin() error {
	tag, hasContent, err := r.rest.Root()
	if err != nil {
		return errNotBOSH
	}
	if hasContent {
		tag = append(tag[:len(tag)-1], "/>"...)
	}
	if xml.Unmarshal(tag, r) != nil {
		return errNotBOSH
	}
	if hasContent {
		if r.first, err = r.rest.Next(); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// empty reports whether the response says nothing at all.
func (r *response) empty() bool { return r.first.XML == nil && r.Type != typeTerminate }

// dropEcho empties a response that only repeats the request, which began with
// sent. That is how ejabberd lets go of a request that it received twice. A
// stanza that was really routed differs at least in its sender.
func (r *response) dropEcho(sent []byte) {
	if r.RID != "" && sent != nil && addressing(sent) == addressing(r.first.XML) {
		r.first = frame.Element{}
	}
}

// addressing returns what a start tag says that any serialisation would keep.
func addressing(element []byte) (tag struct{ name, kind, id, from, to string }) {
	token, _ := xml.NewDecoder(bytes.NewReader(element)).RawToken()
	start, _ := token.(xml.StartElement)
	tag.name = start.Name.Local
	fields := map[string]*string{"type": &tag.kind, "id": &tag.id, "from": &tag.from, "to": &tag.to}
	for _, attr := range start.Attr {
		if field := fields[attr.Name.Local]; field != nil && attr.Name.Space == "" {
			*field = attr.Value
		}
	}
	return tag
}

// each yields the elements, then closes the response.
func (r *response) each(yield func(frame.Element)) error {
	defer r.close()
	for element := r.first; element.XML != nil; {
		yield(element)
		var err error
		if element, err = r.rest.Next(); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	switch r.Type {
	case typeTerminate:
		return r.termination()
	case typeError:
		return errors.New("the BOSH server reported an error")
	}
	return nil
}

// close reads a short remainder first, or the connection would not be reused.
func (r *response) close() {
	_, _ = io.CopyN(io.Discard, r.body, 1<<20)
	_ = r.body.Close()
}

// termination returns why the server ended the session. BOSH names the
// conditions that callers act on as stream errors do.
func (r *response) termination() error {
	condition := cmp.Or(r.Condition, stream.UndefinedCondition.Err)
	if len(condition) > 40 || strings.Trim(condition, "abcdefghijklmnopqrstuvwxyz-") != "" {
		condition = stream.UndefinedCondition.Err
	}
	return fmt.Errorf("the server ended the BOSH session: %w", stream.Error{Err: condition})
}

func escape(text string) string {
	var b strings.Builder
	xml.Escape(&b, []byte(text))
	return b.String()
}
