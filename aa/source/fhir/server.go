package fhir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// ServerConfig is the [source.fhir_server] table of an authority's configuration.
type ServerConfig struct {
	// URL is the server's base: HTTPS, or HTTP on loopback.
	URL string `toml:"url"`
	// TokenFile holds a bearer token. It is read for each request.
	TokenFile string `toml:"token_file,omitempty"`
	// CAFile holds the PEM certificates to trust in place of the system's.
	CAFile string `toml:"ca_file,omitempty"`
	// Search reads a record type by type, even if the server offers $everything.
	Search bool `toml:"search,omitempty"`
	// BaseURL is the server's own name for itself, if a proxy makes that differ
	// from URL. Nothing is sent to it.
	BaseURL string `toml:"base_url,omitempty"`

	// The rest are as in [Config].
	IdentifierSystem string            `toml:"identifier_system,omitempty"`
	Sections         map[string]string `toml:"sections,omitempty"`
	Trauma           *Trauma           `toml:"trauma,omitempty"`
	OpenLabels       []string          `toml:"open_labels,omitempty"`
}

// A Server is a FHIR server as a source of attributes, whose subjects are the
// ids of its Patient resources. It keeps no part of a record between reads, and
// is safe for concurrent use. Make one with [OpenServer].
type Server struct {
	rules  *rules
	client *client
	search bool
	log    *slog.Logger
	known  atomic.Pointer[capabilities]
}

const (
	probeTimeout = 3 * time.Second
	readTimeout  = 30 * time.Second // for a caller that sets no deadline
)

// OpenServer checks cfg, and fails if what answers at its URL is not a FHIR R4
// server. One that does not answer is only logged, since it may come back.
// log may be nil.
func OpenServer(cfg ServerConfig, log *slog.Logger) (*Server, error) {
	s, err := newServer(cfg, log)
	if err != nil {
		return nil, fmt.Errorf("[source.fhir_server]: %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	if _, err := s.askCapabilities(ctx); errors.Is(err, errWrongBase) {
		return nil, errors.Join(fmt.Errorf("[source.fhir_server]: %w", err), s.Close())
	} else if err != nil {
		s.log.Warn("the FHIR server cannot be read for now", "error", err)
	}
	return s, nil
}

func newServer(cfg ServerConfig, log *slog.Logger) (*Server, error) {
	c, err := newClient(cfg)
	if err != nil {
		return nil, err
	}
	rules, err := newRules(Config{
		BaseURL:          cmp.Or(cfg.BaseURL, c.base.String()),
		IdentifierSystem: cfg.IdentifierSystem, Sections: cfg.Sections, Trauma: cfg.Trauma, OpenLabels: cfg.OpenLabels,
	})
	if err != nil {
		return nil, err
	}
	return &Server{rules: rules, client: c, search: cfg.Search, log: cmp.Or(log, slog.New(slog.DiscardHandler))}, nil
}

// Close drops the connections that are kept for the next read.
func (s *Server) Close() error {
	if s.client != nil {
		s.client.transport.CloseIdleConnections()
	}
	return nil
}

// Attributes is as [Records.Attributes].
func (s *Server) Attributes(ctx context.Context, subject string) ([]string, error) {
	ix, p, err := s.find(ctx, subject, nil)
	if p == nil {
		return nil, err
	}
	return ix.attributesOf(p), nil
}

// Values is as [Records.Values].
func (s *Server) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	return s.ValuesWithin(ctx, subject, names, names, false)
}

// ValuesWithin is as [Records.ValuesWithin].
func (s *Server) ValuesWithin(ctx context.Context, subject string, names, allowed []string, restricted bool) (map[string]any, error) {
	ix, p, err := s.find(ctx, subject, names)
	if err != nil {
		return nil, err
	}
	return ix.valuesOf(p, names, allowed, restricted)
}

// Needs is as [Records.Needs].
func (s *Server) Needs(name string) []string { return s.rules.needs(name) }

// find downloads as much of a record as it takes to give the named attributes.
// The patient is nil if there is none or there is an error.
func (s *Server) find(ctx context.Context, subject string, names []string) (*index, *patient, error) {
	if s.client == nil {
		return nil, nil, errors.New("fhir: the Server was not made by OpenServer")
	}
	if !isID(subject) {
		return nil, nil, ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	// Any section takes the whole record, since each part decides what is removed from the others.
	whole := slices.ContainsFunc(names, func(name string) bool { return slices.Contains(s.rules.sections, name) })
	ix, err := s.newDownload(subject).run(ctx, whole)
	if err != nil {
		return nil, nil, fmt.Errorf("the FHIR server at %s: %w", s.client.base, err)
	}
	p, err := ix.lookUp(subject)
	return ix, p, err
}

// idPattern is wider than FHIR's, which some servers' ids do not keep to.
var idPattern = regexp.MustCompile(`^[A-Za-z0-9.-][A-Za-z0-9._-]{0,254}$`)

// isID reports whether text can stand in a path or a query as one resource's id, and nothing more.
func isID(text string) bool { return idPattern.MatchString(text) && strings.Trim(text, ".") != "" }
