package bench

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/rp"
)

const (
	// MaxBacklog leaves room in an authority's queue for the surplus.
	MaxBacklog = 1000
	// fillPatience is shorter than the authority waits for its database.
	fillPatience = 20 * time.Second
	publishers   = 8
)

// An emergency is the two members that the timing of events adds.
type emergency struct {
	*stage
	dispatch *events.Client
	medic    *rp.Party
	// patients counts those who have had an event.
	patients int
}

// timeEvents publishes urgent events, each while the hospital has a backlog of routine ones.
func (s *stage) timeEvents(ctx context.Context) (*Latency, error) {
	s.Progress("Timing %d urgent events, each behind %d routine ones", s.Events, s.Backlog)
	e, err := s.openEmergency(ctx)
	if err != nil {
		return nil, err
	}
	return s.timeEach(ctx, "event", []role{theBroker, hospital}, s.Events, e.ensureBacklog, e.publishAndRead)
}

func (s *stage) openEmergency(ctx context.Context) (e *emergency, err error) {
	e = &emergency{stage: s}
	node := s.nodes[dispatch]
	node.Events = &config.Events{PatientKey: patientKeyFile}
	if e.dispatch, err = events.Open(ctx, events.Config{Node: node, Broker: theBroker.address()}); err != nil {
		return nil, err
	}
	s.onClose(e.dispatch.Close)
	if e.medic, err = s.openParty(ctx, s.nodes[medic]); err != nil {
		return nil, err
	}
	s.onClose(e.medic.Close)
	return e, e.publishAndRead(ctx) // to warm up
}

func (e *emergency) nextPatient() string {
	e.patients++
	return e.subject(e.patients % e.Grants)
}

func (e *emergency) publishAndRead(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	published, err := e.dispatch.Publish(ctx, events.Event{Type: "on-scene", Severity: "critical", Patient: e.nextPatient(), Admit: []string{medic.address()}})
	if err != nil {
		return err
	}
	token, err := e.medic.Claim(ctx, rp.Claim{Episode: published.Episode})
	if err != nil {
		return err
	}
	reading, err := e.medic.Read(ctx, token)
	if err == nil && reading.Values["blood_group"].Text() != "O+" {
		err = errors.New("the read did not give what the event woke")
	}
	return err
}

// ensureBacklog tops up the hospital's queue. The hospital keeps up with any one
// source, so it is held up meanwhile, as if its database had stalled.
func (e *emergency) ensureBacklog(ctx context.Context) error {
	if waiting, err := e.queued(ctx); err != nil || waiting >= e.Backlog {
		return err
	}
	db, err := e.openDatabase(ctx, hospital)
	if err != nil {
		return err
	}
	defer db.Close()
	ctx, cancel := context.WithTimeout(ctx, fillPatience)
	defer cancel()
	return db.Update(ctx, func(tx *store.Tx) error {
		if _, err := store.Exists(ctx, tx, `SELECT 1 FROM @audit_head FOR UPDATE`); err != nil {
			return err
		}
		return e.fill(ctx, e.Backlog+e.Backlog/2)
	})
}

func (e *emergency) fill(ctx context.Context, want int) error {
	waiting, err := e.queued(ctx)
	if err != nil {
		return err
	}
	var publishing errgroup.Group
	publishing.SetLimit(publishers)
	for range want - waiting {
		accident := events.Event{Type: "accident", Patient: e.nextPatient()}
		publishing.Go(func() error {
			_, err := e.dispatch.Publish(ctx, accident)
			return err
		})
	}
	if err := publishing.Wait(); err != nil {
		return err
	}
	for ; err == nil && waiting < e.Backlog; waiting, err = e.queued(ctx) {
		if pulse.Wait(ctx, nil, time.Millisecond) != nil {
			return fmt.Errorf("only %d routine events reached the hospital's queue; try a smaller --backlog", waiting)
		}
	}
	return err
}

var queueDepth = regexp.MustCompile(`(?m)^ofelia_event_queue_depth (\S+)$`)

func (e *emergency) queued(ctx context.Context) (int, error) {
	metrics, err := e.children[hospital].get(ctx, "/metrics")
	if err != nil {
		return 0, err
	}
	found := queueDepth.FindSubmatch(metrics)
	if found == nil {
		return 0, errors.New("the hospital's metrics do not give the depth of its queue")
	}
	return strconv.Atoi(string(found[1]))
}
