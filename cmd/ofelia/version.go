package main

import (
	"runtime"
	"runtime/debug"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// version is set by the linker in a release. Otherwise the module's is used.
var version string

type versionCmd struct{}

func (*versionCmd) Help() string {
	return `Example:

	ofelia version --json`
}

func (*versionCmd) Run(c *console) error {
	result := struct {
		Version  string `json:"version"`
		Protocol string `json:"protocol"`
		Go       string `json:"go"`
	}{"(devel)", stanzas.Namespace, runtime.Version()}
	if version != "" {
		result.Version = version
	} else if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		result.Version = build.Main.Version
	}
	return c.print(result, func(p *page) {
		p.linef("ofelia %s, protocol %s, built with %s", result.Version, result.Protocol, result.Go)
	})
}
