// Package doctor checks a member's configuration against its files, its database
// and the live servers, and says how to mend what it finds. Call [Examine].
//
// It may run beside the service. It only reads the database, removes the
// accounts and the PubSub node that it makes, and takes a component's address
// only when told that the service is stopped.
package doctor

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// patience bounds one check's wait for a server.
const patience = 30 * time.Second

// Options are what a configuration does not say.
type Options struct {
	// Stopped is the operator's word that no process is attached with this configuration.
	Stopped bool
	// BOSH and Domain say where a component other than the broker can have a temporary
	// account made, to look from outside. Domain defaults to the parent of the broker's.
	BOSH, Domain string
	// Clock tells the time; nil means time.Now.
	Clock func() time.Time
}

// Status is how a check came out.
type Status string

// Only Failed means that something does not work, or is not safe.
const (
	OK        Status = "ok"
	Warning   Status = "warning"
	Failed    Status = "failed"
	Unchecked Status = "unchecked"
)

// A Finding is one outcome of a check. It holds no secret.
type Finding struct {
	Check   string `json:"check"`
	Status  Status `json:"status"`
	Message string `json:"message"`
	Remedy
}

// A Remedy says what to do. It may be empty when the message has said so.
type Remedy struct {
	Fix      string `json:"fix,omitempty"`
	Prosody  string `json:"prosody,omitempty"`
	Ejabberd string `json:"ejabberd,omitempty"`
}

// A Report is the findings on one configuration.
type Report struct {
	Role     string    `json:"role,omitempty"`
	Address  string    `json:"address,omitempty"`
	Findings []Finding `json:"findings"`
}

// Count returns how many findings have a status.
func (r Report) Count(status Status) int {
	return len(slices.DeleteFunc(slices.Clone(r.Findings), func(f Finding) bool { return f.Status != status }))
}

// An examination is one run of the checks. Later ones use what earlier ones have learnt.
type examination struct {
	Options
	member
	report Report

	roots []*x509.Certificate
	// own are the member's certificates that could be read, by file.
	own map[string]*x509.Certificate
}

// Examine runs every check that applies to the configuration at path.
func Examine(ctx context.Context, path string, opts Options) Report {
	if opts.Clock == nil {
		opts.Clock = time.Now
	}
	e := &examination{Options: opts, own: map[string]*x509.Certificate{}}
	var err error
	if e.member, err = load(path); err != nil {
		e.on("file").fail(Remedy{Fix: "Mend this first: every other check needs the file. `ofelia init` writes one for each role."}, "%v", err)
		return e.report
	}
	e.report.Role, e.report.Address = e.role, e.node.XMPP.Address
	e.checkPermissions(path)
	keysFit := e.checkCertificates()
	if e.broker != nil {
		e.checkListFiles()
	}
	e.checkDatabase(ctx, e.rehearse(ctx, keysFit))
	if e.authority != nil {
		e.checkSources(ctx)
	}
	e.checkXMPP(ctx)
	return e.report
}

func (e *examination) verifier(lists trust.ListSource) *trust.Verifier {
	return trust.NewVerifier(e.roots, lists, e.Clock)
}

// A check adds findings to a report under one name.
type check struct {
	name   string
	report *Report
}

func (e *examination) on(name string) check { return check{name, &e.report} }

func (c check) add(status Status, r Remedy, format string, args ...any) {
	c.report.Findings = append(c.report.Findings, Finding{c.name, status, fmt.Sprintf(format, args...), r})
}

func (c check) ok(format string, args ...any)             { c.add(OK, Remedy{}, format, args...) }
func (c check) warn(r Remedy, format string, args ...any) { c.add(Warning, r, format, args...) }
func (c check) fail(r Remedy, format string, args ...any) { c.add(Failed, r, format, args...) }
func (c check) skip(r Remedy, format string, args ...any) { c.add(Unchecked, r, format, args...) }

// okUnlessFaulted closes a check that reports each fault by itself.
func (c check) okUnlessFaulted(format string, args ...any) {
	if !slices.ContainsFunc(c.report.Findings, func(f Finding) bool { return f.Check == c.name }) {
		c.ok(format, args...)
	}
}
