package compat

import (
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var (
	schemaFile = filepath.Join("..", "..", "schema", "OfeliaDataExchange.xsd")
	payload    = regexp.MustCompile(`(?s)<OfeliaDataExchange.*</OfeliaDataExchange>`)
)

type stanza struct {
	text     string
	To       string `xml:"to,attr"`
	Exchange *stanzas.Exchange
}

func parse(text string) (stanza, error) {
	s := stanza{text: text}
	err := xml.Unmarshal([]byte(text), &s)
	return s, err
}

func kind(state stanzas.State, direction stanzas.Type) string {
	return string(state) + "-" + string(direction)
}

// A wiretap keeps every stanza that is sent with an exchange in it.
type wiretap struct {
	mu   sync.Mutex
	sent []stanza
}

func (w *wiretap) hear(sent bool, text []byte) {
	if s, err := parse(string(text)); sent && err == nil && s.Exchange != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.sent = append(w.sent, s)
	}
}

func (w *wiretap) lastRequest(state stanzas.State, to string) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, s := range slices.Backward(w.sent) {
		if s.To == to && s.Exchange.Header == (stanzas.Header{State: state, Type: stanzas.TypeRequest}) {
			return s.text
		}
	}
	return ""
}

// oneOfEach returns the first stanza of each kind, and fails unless the story has reached them all.
func (w *wiretap) oneOfEach(t *testing.T) map[string]string {
	w.mu.Lock()
	defer w.mu.Unlock()
	first := make(map[string]string)
	for _, s := range slices.Backward(w.sent) {
		first[kind(s.Exchange.Header.State, s.Exchange.Header.Type)] = s.text
	}
	for _, state := range schemaStates(t) {
		wanted := []string{first[kind(state, stanzas.TypeRequest)], first[kind(state, stanzas.TypeError)]}
		if state != stanzas.StateWatch { // a hint is never answered
			wanted = append(wanted, first[kind(state, stanzas.TypeAnswer)])
		}
		if slices.Contains(wanted, "") {
			t.Errorf("the story does not reach %s; add a step that does", state)
		}
	}
	return first
}

func schemaStates(t *testing.T) []stanzas.State {
	t.Helper()
	type simpleType struct {
		Name   string `xml:"name,attr"`
		Values []struct {
			State stanzas.State `xml:"value,attr"`
		} `xml:"restriction>enumeration"`
	}
	var schema struct {
		Types []simpleType `xml:"simpleType"`
	}
	check(t, xml.Unmarshal(must(os.ReadFile(schemaFile))(t), &schema))
	at := slices.IndexFunc(schema.Types, func(s simpleType) bool { return s.Name == "State" })
	if at < 0 {
		t.Fatalf("%s lists no states", schemaFile)
	}
	var states []stanzas.State
	for _, value := range schema.Types[at].Values {
		states = append(states, value.State)
	}
	return states
}

func stanzasParseAndValidate(t *testing.T, release string) {
	var recorded map[string]string
	readJSON(t, filepath.Join(release, stanzasFile), &recorded)
	dir, arguments := t.TempDir(), []string{"--nonet", "--noout", "--schema", schemaFile}
	for name, text := range recorded {
		exchange, document := must(parse(text))(t).Exchange, payload.FindString(text)
		if exchange == nil {
			t.Fatalf("%s is no longer an exchange", name)
		}
		equal(t, "its header", kind(exchange.Header.State, exchange.Header.Type), name)
		equal(t, name+": items", len(exchange.Data.Items), strings.Count(document, "<item"))
		equal(t, name+" is a refusal", exchange.Err() != nil, exchange.Header.Type == stanzas.TypeError)
		check(t, writeUnder(dir, name+".xml", []byte(document)))
		arguments = append(arguments, filepath.Join(dir, name+".xml"))
	}
	if output, err := exec.CommandContext(t.Context(), testenv.Tool(t, "xmllint", "libxml2-utils"), arguments...).CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
}

// replay sends a recorded request from its sender's address, and wants a sealed reply.
func (w *world) replay(from, text string) {
	w.t.Helper()
	request, conn := must(parse(text))(w.t), w.dial(from)
	defer conn.Close()
	items := must(conn.Call(w.ctx, request.To, request.Exchange))(w.t).Data.Items
	equal(w.t, "items in the answer", len(items), len(request.Exchange.Data.Items))
	for _, item := range items {
		check(w.t, item.Err())
		equal(w.t, "the reply is empty", item.Body == "", false)
	}
}
