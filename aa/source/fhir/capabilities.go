package fhir

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// capabilitiesLife is how long a server's statement is believed. It is often larger than a record.
const capabilitiesLife = time.Minute

// capabilities are what a server's CapabilityStatement says of how to get a record.
type capabilities struct {
	asked      time.Time
	everything bool
	searches   []search
}

// A search finds a patient's resources of one type.
type search struct{ kind, parameter string }

var errWrongBase = errors.New("no FHIR R4 server answers there: set url to the base, under which metadata and Patient are found")

// recentCapabilities returns the statement, and asks for it only if it is old.
func (s *Server) recentCapabilities(ctx context.Context) (*capabilities, error) {
	if known := s.known.Load(); known != nil && time.Since(known.asked) < capabilitiesLife {
		return known, nil
	}
	return s.askCapabilities(ctx)
}

func (s *Server) askCapabilities(ctx context.Context) (*capabilities, error) {
	can := &capabilities{asked: time.Now()}
	statement, err := s.client.get(ctx, s.client.at("metadata"), new(atomic.Int64))
	switch {
	case err != nil && !isAbsent(err) && !errors.Is(err, errNotJSON):
		return nil, fmt.Errorf("metadata: %w", err)
	case statement.text("resourceType") != "CapabilityStatement" || !strings.HasPrefix(statement.text("fhirVersion"), "4."):
		return nil, errWrongBase
	}
	for _, rest := range statement.list("rest") {
		if rest.text("mode") == "client" {
			continue
		}
		can.everything = can.everything || offersEverything(rest)
		for _, resource := range rest.list("resource") {
			kind := strings.Clone(resource.text("type"))
			can.everything = can.everything || kind == "Patient" && offersEverything(resource)
			if parameter := s.rules.patientParameter(kind, resource); parameter != "" {
				can.searches = append(can.searches, search{kind, parameter})
			}
		}
	}
	s.known.Store(can)
	return can, nil
}

func offersEverything(e *element) bool {
	return slices.ContainsFunc(e.at("operation.name"), func(name *element) bool { return strings.HasSuffix(name.value(), "everything") })
}

// unsought types can be searched by patient, but are no part of her record.
var unsought = setOf("Patient Person AuditEvent Bundle")

// patientParameter returns the search parameter that finds a patient's resources of a type, or "".
func (r *rules) patientParameter(kind string, resource *element) string {
	declares := func(parameter string) bool {
		return slices.ContainsFunc(resource.at("searchParam.name"), func(name *element) bool { return name.value() == parameter })
	}
	// A section must not come out empty because a statement is terse. A type that the
	// operator has taken out of its section still decides what is removed from the others.
	sectioned := r.sectionByType[kind] != ""
	for _, kinds := range defaultSections {
		sectioned = sectioned || slices.Contains(strings.Fields(kinds), kind)
	}
	switch {
	case !typeName.MatchString(kind) || unsought[kind] || travellers[kind]:
		return ""
	case declares("patient"):
		return "patient"
	case declares("subject"):
		return "subject"
	case sectioned:
		return "patient"
	}
	return ""
}

// missedBy returns the sections of which searches seek no type. Empty, such a
// section would say that the patient has none of it.
func (r *rules) missedBy(searches []search) map[string]bool {
	missed := map[string]bool{other: true, trauma: !slices.ContainsFunc(searches, func(s search) bool { return s.kind == "Condition" })}
	for kind, section := range r.sectionByType {
		missed[section] = missed[section] || !travellers[kind]
	}
	delete(missed, demographics) // the Patient is always read
	for _, s := range searches {
		delete(missed, r.sectionOf(s.kind))
	}
	return missed
}
