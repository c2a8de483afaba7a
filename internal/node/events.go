package node

import (
	"fmt"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

// EventSettings are a node's [config.Events], loaded.
type EventSettings struct {
	Workflow episode.Workflow
	// PatientKey is zero unless patients can be found by their identifiers.
	PatientKey seal.Secret
}

// LoadEventSettings reads the files that cfg.Events names. Without that section
// it returns the defaults.
func LoadEventSettings(cfg config.Node) (EventSettings, error) {
	var events config.Events
	if cfg.Events != nil {
		events = *cfg.Events
	}
	var settings EventSettings
	var err error
	if settings.Workflow, err = episode.LoadWorkflow(cfg.Resolve(events.Workflow)); err != nil {
		return settings, fmt.Errorf("events.workflow: %w", err)
	}
	if events.PatientKey != "" {
		settings.PatientKey, err = readSecret("events.patient_key", cfg.Resolve(events.PatientKey))
	}
	return settings, err
}
