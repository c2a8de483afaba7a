package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestEveryKindOfStanzaFollowsTheSchema(t *testing.T) {
	xmllint, schema := testenv.Tool(t, "xmllint", "libxml2-utils"), filepath.Join("..", "schema", "OfeliaDataExchange.xsd")
	w := newEmergency(t)
	w.awake("minor")
	w.University.Data.Set("student", "gps", map[string]any{"latitude": 41.1496, "longitude": -8.6109})
	w.University.Data.Set("student", "heart_rate", 64)
	w.University.Data.Set("student", "edu.motto", "a ]]> <b> & \"c\"")
	w.University.Data.Set("student", "edu.thesis", strings.Repeat("x", stanzas.MaxPageSize))
	wallet := w.enrol("student")
	w.deregulate(wallet)
	w.prefer(wallet, balanced)
	token := w.grant(wallet, "gps", "heart_rate", "edu.motto", "edu.thesis", cardholder)
	first := must(w.Shop.Read(w.ctx, token))(t)
	again := must(w.Shop.ReadSince(w.ctx, token, first))(t)
	must(wallet.Values(w.ctx, w.Address("bank")))(t)
	must(wallet.Log(w.ctx))(t)
	w.put(wallet, askAge(adult))
	w.addPersona(wallet, "evening")
	check(t, wallet.AllowListing(w.ctx, "main", w.Address("shop"), true))
	must(w.Shop.List(w.ctx, token.Subject))(t)
	watch := w.watch(w.Shop, token, pulse)
	watch.gets("heart_rate=64")
	w.University.Data.Set("student", pulse, 65)
	watch.gets("heart_rate=65")
	watch.stop()
	wallet = w.restore(wallet, w.backUp(wallet))
	check(t, wallet.Unenrol(w.ctx, w.Address("bank")))
	check(t, w.University.Close())
	refused(t, "a read with failed items", errOf(w.Shop.Read(w.ctx, token)), rp.ErrUnavailable)

	var kinds []string
	states := schemaStates(t, schema)
	asker := w.impostor("probe", nil)
	for _, state := range states {
		refused(t, "an empty "+state, errOf(asker.Call(w.ctx, w.Address("broker"), stanzas.NewRequest(stanzas.State(state)))), stanzas.Invalid)
		kinds = append(kinds, `State="`+state+`" Type="REQ"`, `State="`+state+`" Type="ERR"`)
		if state != string(stanzas.StateWatch) { // a hint is never answered
			kinds = append(kinds, `State="`+state+`" Type="ASW"`)
		}
	}

	var documents []string
	const opening, closing = "<OfeliaDataExchange", "</OfeliaDataExchange>"
	for _, text := range w.notes(sent) {
		// A PubSub result can hold several.
		for part := range bytes.SplitAfterSeq(text, []byte(closing)) {
			if start := bytes.Index(part, []byte(opening)); start >= 0 {
				documents = append(documents, string(part[start:]))
			}
		}
	}
	for _, answer := range slices.Concat(first.Answers, again.Answers) {
		var claims consent.Answer
		must(consent.Verify(answer.Signed, &claims, w.Address("shop"), w.Clock.Now()))(t)
		documents = append(documents, claims.Document)
	}
	for _, kind := range append(kinds, "<gps ", "<cardio ", "<attribute ", "<unchanged ", " pages=", " error=", " ref=") {
		if !slices.ContainsFunc(documents, func(document string) bool { return strings.Contains(document, kind) }) {
			t.Errorf("no document has %s", kind)
		}
	}

	validate := func(documents ...string) ([]byte, error) {
		dir, arguments := t.TempDir(), []string{"--nonet", "--noout", "--schema", schema}
		for i, document := range documents {
			path := filepath.Join(dir, strconv.Itoa(i)+".xml")
			check(t, os.WriteFile(path, []byte(document), 0o600))
			arguments = append(arguments, path)
		}
		return exec.CommandContext(w.ctx, xmllint, arguments...).CombinedOutput()
	}
	if output, err := validate(documents...); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
	if _, err := validate(strings.Replace(documents[0], `Type="`, `Type="X`, 1)); err == nil {
		t.Error("the schema accepts an unknown Type")
	}
}

// schemaStates reads the states from the schema, so that a new one cannot go untested.
func schemaStates(t *testing.T, path string) []string {
	t.Helper()
	_, rest, _ := strings.Cut(string(must(os.ReadFile(path))(t)), `<xs:simpleType name="State">`)
	enumeration, _, _ := strings.Cut(rest, `</xs:simpleType>`)
	var states []string
	for _, match := range regexp.MustCompile(`value="(\w+)"`).FindAllStringSubmatch(enumeration, -1) {
		states = append(states, match[1])
	}
	if !slices.Contains(states, string(stanzas.StateData)) {
		t.Fatalf("the states in %s read as %q", path, states)
	}
	return states
}
