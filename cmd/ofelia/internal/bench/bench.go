// Package bench measures a federation whose roles run as separate processes on
// this machine, with every check, signature and durable write on.
//
// Call [Run]. It starts the program again for each role, and that must call [Play].
package bench

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// Options say what to measure.
type Options struct {
	XMPP xmppserver.Kind
	// DSN names a MySQL or MariaDB database to use in place of SQLite.
	DSN string
	// Grants is how many people there are, each with a grant and a dormant credential.
	Grants   int
	InFlight int
	// Duration is how long each of the read, the relay and the peer is kept under load.
	Duration time.Duration
	// Requests and Events are how many of each to time; Backlog is how many routine
	// events each urgent one waits behind.
	Requests, Events, Backlog int
	// Peer is nil unless there is one to compare with.
	Peer *Peer
	// Profiles, if set, is a directory for each role's CPU profile under load.
	Profiles string
	// PlayFlag is the command line that makes this program call [Play], less the directory.
	PlayFlag []string
	Progress func(format string, args ...any)
	Log      *slog.Logger
}

// A Report is what was measured. What was not asked for is nil.
type Report struct {
	XMPP     xmppserver.Kind `json:"xmpp"`
	Cores    int             `json:"cores"`
	Grants   int             `json:"grants"`
	InFlight int             `json:"in_flight"`

	// FileSystem is the kind that SQLite writes to, if that is known.
	FileSystem string `json:"file_system,omitempty"`
	// QueryBytes and ResultBytes are the sealed sizes of a read, which the relay carries too.
	QueryBytes  int `json:"query_bytes"`
	ResultBytes int `json:"result_bytes"`

	Read  *Result `json:"read"`
	Relay *Result `json:"relay"`
	Peer  *Result `json:"peer"`
	// Request is from asking to the first values of two authorities, and Event
	// from publishing an urgent event to the first read that it allows.
	Request *Latency `json:"request"`
	Event   *Latency `json:"event"`
}

// Run sets a federation up in a temporary directory, measures it, and removes it.
func Run(ctx context.Context, opts Options) (report Report, err error) {
	if opts.Peer != nil {
		if err := opts.Peer.check(ctx); err != nil {
			return Report{}, err
		}
	}
	dir, err := os.MkdirTemp("", "ofelia-bench")
	if err != nil {
		return Report{}, err
	}
	s := &stage{Options: opts, dir: dir}
	defer func() { err = errors.Join(err, s.close(), os.RemoveAll(dir)) }()
	if err := s.setUp(ctx); err != nil {
		return Report{}, fmt.Errorf("setting up: %w", err)
	}
	return s.measure(ctx)
}

func (s *stage) measure(ctx context.Context) (r Report, err error) {
	r = Report{
		XMPP: s.XMPP, Cores: runtime.NumCPU(), Grants: s.Grants, InFlight: s.InFlight,
		QueryBytes: s.sizes.query, ResultBytes: s.sizes.result, Read: new(Result), Relay: new(Result),
	}
	if r.FileSystem = fileSystemOf(s.dir); r.FileSystem == "tmpfs" {
		s.Progress("The temporary directory is in memory, where a durable write costs nothing; set TMPDIR to one on a disk")
	}
	rivals := []rival{s.reading(r.Read), s.relaying(r.Relay)}
	if s.Peer != nil {
		r.Peer = new(Result)
		rivals = append(rivals, s.Peer.rival(r.Peer, s.InFlight))
	}
	if err := s.race(ctx, rivals); err != nil {
		return Report{}, err
	}
	if s.Requests > 0 {
		if r.Request, err = s.timeRequests(ctx); err != nil {
			return Report{}, fmt.Errorf("timing requests: %w", err)
		}
	}
	if s.Events > 0 {
		if r.Event, err = s.timeEvents(ctx); err != nil {
			return Report{}, fmt.Errorf("timing events: %w", err)
		}
	}
	return r, nil
}
