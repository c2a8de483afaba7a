package main

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type aaInspectCmd struct {
	Paths  []string `arg:"" optional:"" name:"file|dir" help:"Data files, or directories of them."`
	Config string   `short:"c" placeholder:"FILE" help:"Apply this authority's source settings. With no file named, inspect its source."`
}

func (*aaInspectCmd) Help() string {
	return `Prints personal values. What an authority would refuse is left out, with a warning.

Example:

	ofelia aa inspect students.csv`
}

func (cmd *aaInspectCmd) Run(ctx context.Context, c *console) error {
	var cfg aa.Config
	if cmd.Config != "" {
		var err error
		if cfg, err = loadConfig(cmd.Config, aa.LoadConfig); err != nil {
			return err
		}
	}
	paths := cmd.Paths
	if len(paths) == 0 {
		if cfg.Source.CSV == nil || cfg.Source.CSV.Path == "" {
			return usagef("name a data file or a directory, or give -c a configuration that has a source")
		}
		paths = []string{cfg.Resolve(cfg.Source.CSV.Path)}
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
				value, _ := stanzas.NewValue(subject.Attributes[name], time.Time{}) // a source's values all encode
				p.row("  "+name, value.Text())
			}
		}
	})
}
