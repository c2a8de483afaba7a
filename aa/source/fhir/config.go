package fhir

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Config is the [source.fhir] table of an authority's configuration.
type Config struct {
	// Path is a file, or a directory whose files are read at any depth.
	Path string `toml:"path"`
	// IdentifierSystem names the patient identifier that is offered as patient_id.
	IdentifierSystem string `toml:"identifier_system,omitempty"`
	// BaseURL is the server of the resources that have no fullUrl to name one.
	BaseURL string `toml:"base_url,omitempty"`
	// Sections moves resource types to other sections, or with "" to none.
	Sections map[string]string `toml:"sections,omitempty"`
	// Trauma chooses the conditions that are also in health.trauma.
	Trauma *Trauma `toml:"trauma,omitempty"`
	// OpenLabels are further security labels that restrict nothing, each
	// written "code" or "system|code".
	OpenLabels []string `toml:"open_labels,omitempty"`
}

// The sections that have rules of their own.
const (
	demographics = "health.demographics"
	trauma       = "health.trauma"
	other        = "health.other"
)

// defaultSections lists the resource types of each section.
var defaultSections = map[string]string{
	demographics:            "Patient RelatedPerson",
	"health.allergies":      "AllergyIntolerance",
	"health.conditions":     "Condition",
	"health.medications":    "Medication MedicationAdministration MedicationDispense MedicationRequest MedicationStatement Substance",
	"health.procedures":     "Procedure",
	"health.immunizations":  "Immunization ImmunizationEvaluation ImmunizationRecommendation",
	"health.consultations":  "Encounter EpisodeOfCare Appointment",
	"health.results":        "Observation DiagnosticReport ImagingStudy MolecularSequence Specimen",
	"health.family_history": "FamilyMemberHistory",
	"health.care_plans":     "CarePlan CareTeam Goal NutritionOrder ServiceRequest",
	"health.devices":        "Device DeviceRequest DeviceUseStatement",
}

// providers are the types that say who gave care and where. They are in no section.
var providers = setOf("Practitioner PractitionerRole Organization OrganizationAffiliation Location HealthcareService Endpoint")

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// rules is a Config checked, with its defaults filled in.
type rules struct {
	identifierSystem string
	server           string
	sectionByType    map[string]string
	sections         []string // sorted
	trauma           traumaFilter
	openLabels       []string
}

func newRules(cfg Config) (*rules, error) {
	r := &rules{
		identifierSystem: cfg.IdentifierSystem,
		server:           serverName(cfg.BaseURL),
		sectionByType:    map[string]string{},
		sections:         append(slices.Collect(maps.Keys(defaultSections)), trauma, other),
		openLabels:       slices.Clone(cfg.OpenLabels),
	}
	if cfg.BaseURL != "" && r.server == "" {
		return nil, fmt.Errorf("base_url %q is not a server's address, such as https://fhir.hospital.example/r4", cfg.BaseURL)
	}
	for section, kinds := range defaultSections {
		for kind := range strings.FieldsSeq(kinds) {
			r.sectionByType[kind] = section
		}
	}
	for kind, section := range cfg.Sections {
		if err := checkSection(kind, section); err != nil {
			return nil, fmt.Errorf("sections: %w", err)
		}
		r.sectionByType[kind] = section
		if section != "" && !slices.Contains(r.sections, section) {
			r.sections = append(r.sections, section)
		}
	}
	slices.Sort(r.sections)
	var err error
	r.trauma, err = newTraumaFilter(cfg.Trauma)
	return r, err
}

func checkSection(kind, section string) error {
	switch {
	case !typeName.MatchString(kind):
		return fmt.Errorf("%q is not a resource type: write it as FHIR does, as in MedicationRequest", kind)
	case kind == "Patient" || kind == "Bundle" || providers[kind]:
		return fmt.Errorf("%s cannot be moved: remove it", kind)
	case section == "":
		return nil
	case section == trauma:
		return fmt.Errorf("%s is a filter on conditions: set it in [source.fhir.trauma]", trauma)
	case !strings.HasPrefix(section, "health."):
		return fmt.Errorf("%q is not a section: name one such as health.results", section)
	}
	return stanzas.CheckName(section)
}

// sectionOf returns the section of a resource type, or "" if it is never served.
func (r *rules) sectionOf(kind string) string {
	if section, ok := r.sectionByType[kind]; ok {
		return section
	}
	return other
}
