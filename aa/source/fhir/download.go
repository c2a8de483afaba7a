package fhir

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

const (
	maxParallel = 4
	maxRequests = 2000 // for one read
)

// A download is one read of one patient's record. It yields all of it, or an error.
type download struct {
	*Server
	subject            string
	all                *scope // around every answer, so that it matters not where a page ends
	resources          []*resource
	missed             map[string]bool // the sections that no search has covered
	requests, received atomic.Int64
}

func (s *Server) newDownload(subject string) *download {
	return &download{Server: s, subject: subject, all: &scope{bundle: true, names: directory{}}}
}

// run indexes the Patient, or her whole record. Whose each resource is, the
// index decides from its content, never from the request that it answered.
func (d *download) run(ctx context.Context, whole bool) (*index, error) {
	err := d.gather(ctx, []fetch{d.read(resourceID{"Patient", d.subject})})
	switch {
	case isAbsent(err):
		// An address with no FHIR server behind it says 404 too.
		_, err = d.askCapabilities(ctx)
		return d.index(), err
	case err != nil || !whole:
		return d.index(), err
	}
	if err := d.gatherRecord(ctx); err != nil {
		return nil, err
	}
	ix := d.index()
	d.reportStrays(ix)
	return d.gatherReferenced(ctx, ix)
}

func (d *download) index() *index {
	ix := d.rules.newIndex([]*document{{resources: d.resources}})
	ix.missed = d.missed
	return ix
}

// A fetch returns the answers to a request, and to those for its further pages.
type fetch func(context.Context) ([]*element, error)

// gather runs a few fetches at a time, and files what they bring in their order.
func (d *download) gather(ctx context.Context, fetches []fetch) error {
	answers := make([][]*element, len(fetches))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxParallel)
	for i, fetch := range fetches {
		group.Go(func() (err error) {
			answers[i], err = fetch(ctx)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for _, answer := range slices.Concat(answers...) {
		if err := d.file(answer); err != nil {
			return err
		}
	}
	return nil
}

func (d *download) get(ctx context.Context, target *url.URL) (*element, error) {
	if d.requests.Add(1) > maxRequests {
		return nil, fmt.Errorf("one record takes over %d requests: check that the server honours the search parameter patient, or enlarge its pages", maxRequests)
	}
	return d.client.get(ctx, target, &d.received)
}

// A resourceID names a resource on the server.
type resourceID struct{ kind, id string }

func (d *download) read(name resourceID) fetch {
	return func(ctx context.Context) ([]*element, error) {
		answer, err := d.get(ctx, d.client.at(name.kind+"/"+name.id))
		if err == nil && (answer.text("resourceType") != name.kind || answer.text("id") != name.id) {
			err = errors.New("the answer is not the resource that was asked for: check url, and any proxy on the way")
		}
		if err != nil {
			return nil, fmt.Errorf("reading a resource of type %s: %w", name.kind, err)
		}
		return []*element{answer}, nil
	}
}

func (d *download) gatherRecord(ctx context.Context) error {
	can, err := d.recentCapabilities(ctx)
	if err != nil {
		return err
	}
	if !d.search && (can.everything || len(can.searches) == 0) {
		err := d.gather(ctx, []fetch{d.pages("$everything", d.client.at("Patient/"+d.subject+"/$everything"))})
		if !isUnsupported(err) || len(can.searches) == 0 {
			return err
		}
	}
	if len(can.searches) == 0 {
		return errors.New("its CapabilityStatement lists no type to search by patient: turn search off")
	}
	d.missed = d.rules.missedBy(can.searches)
	var fetches []fetch
	for _, s := range can.searches {
		target := d.client.at(s.kind)
		if target.RawQuery = "patient=" + d.subject; s.parameter == "subject" {
			target.RawQuery = "subject=Patient/" + d.subject
		}
		fetches = append(fetches, d.excusing(s.kind, d.pages("searching for "+s.kind, target)))
	}
	return d.gather(ctx, fetches)
}

func isUnsupported(err error) bool {
	code, _ := errors.AsType[status](err)
	return code == http.StatusBadRequest || code == http.StatusNotFound || code == http.StatusMethodNotAllowed || code == http.StatusNotImplemented
}

// excusing lets the server refuse a type that the operator has put in no section.
func (d *download) excusing(kind string, f fetch) fetch {
	return func(ctx context.Context) ([]*element, error) {
		answers, err := f(ctx)
		if d.rules.sectionOf(kind) == "" && (isUnsupported(err) || errors.Is(err, status(http.StatusForbidden))) {
			return nil, nil
		}
		return answers, err
	}
}
