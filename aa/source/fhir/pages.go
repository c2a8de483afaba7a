package fhir

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
)

// pages fetches every page of a result. what names the request in errors.
func (d *download) pages(what string, first *url.URL) fetch {
	return func(ctx context.Context) ([]*element, error) {
		var pages []*element
		seen := map[string]bool{}
		for target := first; target != nil; {
			if seen[target.RequestURI()] {
				return nil, fmt.Errorf("%s: the links to the next page go round in a loop", what)
			}
			seen[target.RequestURI()] = true
			page, err := d.get(ctx, target)
			if err == nil {
				err = checkPage(page)
			}
			if err == nil {
				target, err = d.nextAfter(page, target)
			}
			if _, refused := errors.AsType[status](err); refused && len(pages) > 0 {
				// Only as text: a later page that is refused is a part lost, which no caller may excuse.
				return nil, fmt.Errorf("%s: page %d: %s", what, len(pages)+1, err.Error())
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", what, err)
			}
			pages = append(pages, page)
		}
		if fallShort(pages) {
			return nil, fmt.Errorf("%s: the pages hold fewer resources than their total says", what)
		}
		return pages, nil
	}
}

// nextAfter returns nil after the last page.
func (d *download) nextAfter(page *element, at *url.URL) (*url.URL, error) {
	for _, link := range page.list("link") {
		if link.text("relation") == "next" {
			return follow(d.client.base, at, link.text("url"))
		}
	}
	return nil, nil
}

// gaps are the types of issue that mean, at any severity, that something may be missing.
var gaps = setOf("incomplete too-costly too-long suppressed forbidden security login expired not-supported transient throttled timeout lock-error no-store exception")

func checkPage(page *element) error {
	for _, resource := range append(page.at("entry.resource entry.response.outcome"), page) {
		if resource.text("resourceType") != "OperationOutcome" {
			continue
		}
		for _, issue := range resource.list("issue") {
			// The rest of an issue is the server's own words, which may quote the record.
			if code := issue.text("code"); gaps[code] {
				return fmt.Errorf("an OperationOutcome says that the result may be incomplete (%s): see the server's log", code)
			}
			if severity := issue.text("severity"); severity != "information" && severity != "warning" {
				return errors.New("an OperationOutcome reports an error: see the server's log")
			}
		}
	}
	if purpose := page.text("type"); page.text("resourceType") != "Bundle" || purpose != "searchset" && purpose != "collection" {
		return errors.New("the answer is not a Bundle of results: check url, and any proxy on the way")
	}
	if slices.ContainsFunc(page.list("entry"), func(entry *element) bool { return entry.get("resource") == nil }) {
		return errors.New("an entry of the result has no resource")
	}
	return nil
}

// fallShort reports whether pages hold less than they count, as they can when
// the record changes between two of them.
func fallShort(pages []*element) bool {
	total, nameless, named := 0, 0, map[resourceID]bool{}
	for _, page := range pages {
		stated, _ := strconv.Atoi(page.text("total"))
		total = max(total, stated)
		for _, resource := range page.at("entry.resource") {
			switch name := (resourceID{resource.text("resourceType"), resource.text("id")}); {
			case name.kind == "OperationOutcome":
			case name.id == "":
				nameless++
			default:
				named[name] = true
			}
		}
	}
	return nameless+len(named) < total
}
