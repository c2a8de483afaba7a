package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/ldif"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type aaInspectCmd struct {
	Paths  []string `arg:"" optional:"" name:"file|dir" help:"CSV, LDIF or FHIR files, or directories of them."`
	Config string   `short:"c" placeholder:"FILE" help:"Apply this authority's source settings. With no file named, inspect its source."`
	Source int      `placeholder:"N" help:"Which of several sources, counting from 1."`
}

func (*aaInspectCmd) Help() string {
	return `Prints personal values. What an authority would refuse is left out, with a warning.
FHIR files are read together, as one source; --json shows their resources in full.

Example:

	ofelia aa inspect students.csv people.ldif
	ofelia aa inspect --json records/`
}

func (cmd *aaInspectCmd) Run(ctx context.Context, c *console) error {
	var cfg aa.Config
	if cmd.Config != "" {
		var err error
		if cfg, err = loadConfig(cmd.Config, aa.LoadConfig); err != nil {
			return err
		}
	}
	if len(cfg.Sources) > 0 {
		if cmd.Source < 1 || cmd.Source > len(cfg.Sources) {
			return usagef("the configuration has %d sources: choose one by its number, as in --source 1", len(cfg.Sources))
		}
		cfg.Source = cfg.Sources[cmd.Source-1]
	}
	paths := cmd.Paths
	if len(paths) == 0 {
		path := cmp.Or(cmp.Or(cfg.Source.CSV, &csv.Config{}).Path, cmp.Or(cfg.Source.FHIR, &fhir.Config{}).Path,
			cmp.Or(cfg.Source.LDIF, &ldif.Config{}).Path)
		if path == "" {
			return usagef("name a data file or a directory, or give -c a configuration that has a source in files")
		}
		paths = []string{cfg.Resolve(path)}
	}
	report, err := source.Inspect(ctx, cfg.Source, paths...)
	if err != nil {
		return local(err)
	}
	for _, warning := range report.Warnings {
		c.notef("warning: %s", warning)
	}
	return c.print(report, func(p *page) {
		if len(report.Subjects) == 0 {
			p.row("No subjects.")
		}
		for _, subject := range report.Subjects {
			p.row(subject.ID)
			for _, name := range slices.Sorted(maps.Keys(subject.Attributes)) {
				p.row("  "+name, inspectedValue(subject.Attributes[name]))
			}
		}
	})
}

// inspectedValue returns a value as text, or for a section a count of each resource type.
func inspectedValue(value any) string {
	resources, isSection := value.([]json.RawMessage)
	if !isSection {
		encoded, _ := stanzas.NewValue(value, time.Time{}) // a source's values all encode
		return encoded.Text()
	}
	counts := map[string]int{}
	for _, resource := range resources {
		var head struct{ ResourceType string }
		_ = json.Unmarshal(resource, &head) // the source has checked it
		counts[head.ResourceType]++
	}
	var tally []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		tally = append(tally, fmt.Sprint(counts[kind], " ", kind))
	}
	return cmp.Or(strings.Join(tally, ", "), "none")
}
