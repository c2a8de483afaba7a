package fhir_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/fhir"
)

// A mock is a FHIR server on loopback, whose base is /r4.
type mock struct {
	*httptest.Server
	mu        sync.Mutex
	resources []stored
	requests  []*http.Request
	pageSize  int
	// noEverything leaves the operation out, and careless ignores every search parameter.
	noEverything, careless bool
	// intercept, if it reports true, has answered in the mock's place.
	intercept func(http.ResponseWriter, *http.Request) bool
}

type stored struct {
	ResourceType, ID string
	urn              string
	json             json.RawMessage
}

func newMock(t *testing.T, content string) *mock {
	t.Helper()
	m := &mock{pageSize: 2}
	m.store(t, content)
	m.Server = httptest.NewServer(m)
	t.Cleanup(m.Close)
	return m
}

// store replaces what the server holds with a series of resources and bundles.
func (m *mock) store(t *testing.T, content string) {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.resources = nil
	type entry struct {
		FullURL  string
		Resource json.RawMessage
	}
	for decoder := json.NewDecoder(strings.NewReader(content)); ; {
		var value json.RawMessage
		if err := decoder.Decode(&value); errors.Is(err, io.EOF) {
			return
		}
		var bundle struct{ Entry []entry }
		if check(t, json.Unmarshal(value, &bundle)); bundle.Entry == nil {
			bundle.Entry = []entry{{Resource: value}}
		}
		for _, e := range bundle.Entry {
			s := stored{json: e.Resource}
			check(t, json.Unmarshal(e.Resource, &s))
			if strings.HasPrefix(e.FullURL, "urn:") {
				s.urn = e.FullURL
			}
			m.resources = append(m.resources, s)
		}
	}
}

// on has the handler answer each request whose address contains text.
func (m *mock) on(text string, handler http.HandlerFunc) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		if handler == nil || !strings.Contains(r.RequestURI, text) {
			return false
		}
		handler(w, r)
		return true
	}
}

// received returns the requests since it was last called.
func (m *mock) received() (requests []*http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	requests, m.requests = m.requests, nil
	return requests
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.requests = append(m.requests, r)
	if m.intercept == nil || !m.intercept(w, r) {
		m.answer(w, r)
	}
}

func (m *mock) answer(w http.ResponseWriter, r *http.Request) {
	path, query := strings.Split(strings.TrimPrefix(r.URL.Path, "/r4/"), "/"), r.URL.Query()
	switch {
	case !strings.HasPrefix(r.URL.Path, "/r4/"):
	case path[0] == "metadata":
		m.statement(w)
		return
	case len(path) == 1:
		m.page(w, r, func(s stored) bool { return s.ResourceType == path[0] && m.about(s, query.Get("patient")) })
		return
	case len(path) == 3 && path[2] == "$everything" && !m.noEverything:
		m.page(w, r, func(s stored) bool { return m.about(s, path[1]) })
		return
	case len(path) == 2:
		if i := slices.IndexFunc(m.resources, func(s stored) bool { return s.ResourceType == path[0] && s.ID == path[1] }); i >= 0 {
			_, _ = w.Write(m.resources[i].json)
			return
		}
	}
	http.Error(w, `{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":"not-found"}]}`, http.StatusNotFound)
}

func (m *mock) about(s stored, patient string) bool {
	return m.careless || s.ResourceType == "Patient" && s.ID == patient || bytes.Contains(s.json, []byte(`Patient/`+patient+`"`))
}

func (m *mock) statement(w io.Writer) {
	types := []string{`{"type":"Patient","operation":[{"name":"everything"}]}`, `{"type":"Flag","searchParam":[{"name":"subject"}]}`}
	if m.noEverything {
		types[0] = `{"type":"Patient"}`
	}
	for kind := range strings.FieldsSeq("AllergyIntolerance Condition MedicationRequest Procedure Immunization Encounter Observation FamilyMemberHistory CarePlan Device") {
		types = append(types, fmt.Sprintf(`{"type":%q,"searchParam":[{"name":"patient"}]}`, kind))
	}
	for _, s := range m.resources {
		if line := fmt.Sprintf(`{"type":%q,"searchParam":[{"name":"patient"}]}`, s.ResourceType); !slices.Contains(types, line) {
			types = append(types, line)
		}
	}
	fmt.Fprintf(w, `{"resourceType":"CapabilityStatement","fhirVersion":"4.0.1","rest":[{"mode":"server","resource":[%s]}]}`, strings.Join(types, ","))
}

func (m *mock) page(w io.Writer, r *http.Request, matches func(stored) bool) {
	found := slices.DeleteFunc(slices.Clone(m.resources), func(s stored) bool { return !matches(s) })
	query := r.URL.Query()
	from, _ := strconv.Atoi(query.Get("from"))
	to, link := min(from+m.pageSize, len(found)), ""
	if query.Set("from", strconv.Itoa(to)); to < len(found) {
		link = fmt.Sprintf(`{"relation":"next","url":"http://%s%s?%s"}`, r.Host, r.URL.Path, query.Encode())
	}
	var entries []string
	for _, s := range found[from:to] {
		address := fmt.Sprintf("http://%s/r4/%s/%s", r.Host, s.ResourceType, s.ID)
		entries = append(entries, fmt.Sprintf(`{"fullUrl":%q,"resource":%s}`, address, s.json))
	}
	fmt.Fprintf(w, `{"resourceType":"Bundle","type":"searchset","total":%d,"link":[%s],"entry":[%s]}`, len(found), link, strings.Join(entries, ","))
}

func (m *mock) open(t *testing.T, cfg fhir.ServerConfig) *fhir.Server {
	t.Helper()
	cfg.URL = m.URL + "/r4/"
	server, err := fhir.OpenServer(cfg, nil)
	check(t, err)
	t.Cleanup(func() { check(t, server.Close()) })
	m.received()
	return server
}

// reply answers with a status, a body and pairs of header names and values.
func reply(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
