package federation

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// sharedPatientKey is the original, of which members get copies.
const sharedPatientKey = "ca/patient.key"

// Health is what an applicant's configuration says about health records.
type Health struct {
	// FHIR gives an authority a directory of FHIR files, in place of a CSV file.
	FHIR bool
	// IdentifierSystem names the identifier in those files that events find patients by.
	IdentifierSystem string
	// PatientKey gives the member a copy of the federation's patient key.
	PatientKey bool
}

func (a Applicant) has(role trust.Role) bool { return slices.Contains(a.Member.Roles, role) }

func (a Applicant) hearsEvents() bool { return a.has(trust.EventSource) || a.has(trust.EventFollower) }

func (a Applicant) checkHealth() error {
	switch {
	case a.has(trust.Broker) && (a.PatientKey || a.hearsEvents()):
		return errors.New("a broker must not learn whom events are about, so it gets neither the patient key nor an event role")
	case a.FHIR && a.Class == nil:
		return errors.New("only an authority has a FHIR source; give it a class")
	case a.PatientKey && !a.hearsEvents():
		return fmt.Errorf("the patient key is only for a member with the role %s or %s", trust.EventSource, trust.EventFollower)
	case a.PatientKey && a.FHIR && a.IdentifierSystem == "":
		return errors.New("to find patients by identifier in FHIR files, name the identifier system")
	case a.IdentifierSystem != "" && !a.FHIR:
		return errors.New("an identifier system goes with a FHIR source")
	case strings.ContainsFunc(a.IdentifierSystem, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }):
		return errors.New("an identifier system is a URI, such as https://id.example.org/patient")
	}
	return nil
}

// DataPath returns where an authority's configuration looks for its data.
func (a Applicant) DataPath() string {
	if a.FHIR {
		return path.Join("data", a.Name)
	}
	return DataFile(a.Name)
}

func (a Applicant) patientKeyFile() string { return path.Join(a.Name, "patient.key") }

// eventSettings returns the events section of an applicant's configuration, or nil.
func (s Site) eventSettings(a Applicant) *config.Events {
	switch {
	case a.Member.Address == s.Broker:
		return &config.Events{Service: "pubsub." + s.Domain}
	case a.PatientKey:
		return &config.Events{PatientKey: a.patientKeyFile()}
	case a.hearsEvents():
		return &config.Events{}
	}
	return nil
}

// patientKey returns the federation's patient key, which it makes on first use.
func (f *Federation) patientKey() ([]byte, error) {
	if !f.exists(sharedPatientKey) {
		if err := f.addSecret(sharedPatientKey); err != nil {
			return nil, err
		}
	}
	return os.ReadFile(f.path(sharedPatientKey))
}
