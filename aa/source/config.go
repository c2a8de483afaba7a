package source

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/ldap"
	"github.com/ofelia-federation/ofelia/aa/source/ldif"
	"github.com/ofelia-federation/ofelia/aa/source/sql"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

// Config is one of an authority's sources: its kind, of which exactly one is
// set, and the limits that the authority puts on it.
type Config struct {
	// Attributes say what the source gives, even while it is down: names, or
	// patterns such as "edu.*". An authority's only source needs none.
	Attributes []string `toml:"attributes,omitempty"`
	// TimeoutSeconds is how long a read waits for it: 10 if zero, and no more.
	TimeoutSeconds float64 `toml:"timeout_seconds,omitempty"`
	// MaxReads bounds its reads in flight: 16 if zero.
	MaxReads int `toml:"max_reads,omitempty"`

	CSV  *csv.Config  `toml:"csv,omitempty"`
	FHIR *fhir.Config `toml:"fhir,omitempty"`
	LDAP *ldap.Config `toml:"ldap,omitempty"`
	LDIF *ldif.Config `toml:"ldif,omitempty"`
	SQL  *sql.Config  `toml:"sql,omitempty"`

	FHIRServer *fhir.ServerConfig `toml:"fhir_server,omitempty"`

	// Data is a source written in Go. It is for its maker to close.
	Data Source `toml:"-"`
}

// Open returns the source that cfg describes, having checked that it can be
// read. Relative paths are under dir. Faults that affect only some subjects go
// to log, which may be nil.
func Open(cfg Config, dir string, log *slog.Logger) (Source, error) {
	switch kinds := cfg.kinds(dir, log); len(kinds) {
	case 0:
		return nil, errors.New("no data source is configured: add a table such as [source.csv], [source.fhir] or [source.sql]")
	case 1:
		return kinds[0].open()
	default:
		return nil, fmt.Errorf("a source has one kind: keep either %s or %s, or give each a [[sources]] table of its own", kinds[0].name, kinds[1].name)
	}
}

type kind struct {
	name string
	open func() (Source, error)
}

// kinds returns those that are set.
func (c Config) kinds(dir string, log *slog.Logger) (set []kind) {
	add := func(name string, open func() (Source, error)) { set = append(set, kind{name, open}) }
	if c.CSV != nil {
		settings := *c.CSV
		settings.Path = secret.Resolve(dir, settings.Path)
		add("csv", func() (Source, error) { return opened(csv.Open(settings, log)) })
	}
	if c.FHIR != nil {
		settings := *c.FHIR
		settings.Path = secret.Resolve(dir, settings.Path)
		add("fhir", func() (Source, error) { return opened(fhir.Open(settings, log)) })
	}
	if c.FHIRServer != nil {
		settings := *c.FHIRServer
		settings.TokenFile, settings.CAFile = secret.Resolve(dir, settings.TokenFile), secret.Resolve(dir, settings.CAFile)
		add("fhir_server", func() (Source, error) { return opened(fhir.OpenServer(settings, log)) })
	}
	if c.LDAP != nil {
		settings := *c.LDAP
		settings.PasswordFile, settings.CAFile = secret.Resolve(dir, settings.PasswordFile), secret.Resolve(dir, settings.CAFile)
		add("ldap", func() (Source, error) { return opened(ldap.Open(settings, log)) })
	}
	if c.LDIF != nil {
		settings := *c.LDIF
		settings.Path = secret.Resolve(dir, settings.Path)
		add("ldif", func() (Source, error) { return opened(ldif.Open(settings, log)) })
	}
	if c.SQL != nil {
		settings := *c.SQL
		settings.Path, settings.DSNFile = secret.Resolve(dir, settings.Path), secret.Resolve(dir, settings.DSNFile)
		add("sql", func() (Source, error) { return opened(sql.Open(settings, log)) })
	}
	if c.Data != nil {
		add("Data", func() (Source, error) { return c.Data, nil })
	}
	return set
}

// opened keeps a nil pointer from becoming a Source that is not nil.
func opened(source Source, err error) (Source, error) {
	if err != nil {
		return nil, err
	}
	return source, nil
}
