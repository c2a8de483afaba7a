package federation_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

func healthMember(name string, health federation.Health, roles ...trust.Role) federation.Applicant {
	a := party(name, name, nil)
	a.Member.Roles, a.Health = roles, health
	if roles[0] == trust.Authority {
		a.Class = &trust.Class{Name: "healthcare", Vouches: []string{"health.*"}}
	}
	return a
}

func TestTheBrokerNamesTheSnippetsPubSubService(t *testing.T) {
	f, _ := initialised(t)
	cfg, err := broker.LoadConfig(filepath.Join(f.Dir, "broker.toml"))
	if err != nil || cfg.Events == nil || cfg.Events.Service == "" || cfg.Events.PatientKey != "" {
		t.Fatalf("the broker has %+v: %v", cfg.Events, err)
	}
	for _, file := range []string{federation.ProsodyFile, federation.EjabberdFile} {
		if snippet, err := os.ReadFile(filepath.Join(f.Dir, file)); err != nil || !strings.Contains(string(snippet), strconv.Quote(cfg.Events.Service)) {
			t.Errorf("%s lacks %s (%v)", file, cfg.Events.Service, err)
		}
	}
}

func TestMembersShareOnePatientKey(t *testing.T) {
	f, _ := initialised(t)
	var keys [][]byte
	for _, name := range []string{"hospital", "clinic"} {
		health := federation.Health{FHIR: true, IdentifierSystem: "urn:example:patient", PatientKey: true}
		joined, err := f.Join(healthMember(name, health, trust.Authority, trust.EventFollower))
		if err != nil {
			t.Fatal(err)
		}
		cfg, err := aa.LoadConfig(filepath.Join(f.Dir, joined.Config))
		if err != nil {
			t.Fatal(err)
		}
		key, err := os.ReadFile(cfg.Resolve(cfg.Events.PatientKey))
		if err != nil {
			t.Fatal(err)
		}
		keys = append(keys, key)
	}
	if len(keys[0]) == 0 || !bytes.Equal(keys[0], keys[1]) {
		t.Error("the keys are empty, or differ")
	}
}

func TestHealthSettingsThatAreRefused(t *testing.T) {
	key := federation.Health{PatientKey: true}
	for want, a := range map[string]federation.Applicant{
		"neither the patient key":    healthMember("m", key, trust.EventSource, trust.Broker),
		"only for a member with":     healthMember("m", key, trust.RelyingParty),
		"only an authority":          healthMember("m", federation.Health{FHIR: true}, trust.EventSource),
		"name the identifier system": healthMember("m", federation.Health{FHIR: true, PatientKey: true}, trust.Authority, trust.EventFollower),
		"is a URI":                   healthMember("m", federation.Health{FHIR: true, IdentifierSystem: "a\nb"}, trust.Authority),
	} {
		if err := a.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
