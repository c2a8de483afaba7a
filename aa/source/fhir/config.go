// Package fhir serves health records from FHIR R4 files.
package fhir

// Config is the [source.fhir] table of an authority's configuration.
type Config struct {
	// Path is a file or a directory of files.
	Path string `toml:"path"`
	// IdentifierSystem names the patient identifier that is offered as patient_id.
	IdentifierSystem string `toml:"identifier_system,omitempty"`
}
