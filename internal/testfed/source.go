package testfed

import (
	"context"
	"maps"
	"slices"
	"sync"
)

// Records are values by subject, and then by attribute.
type Records map[string]map[string]any

// A Source is an authority's data, in memory. Its zero value is empty.
type Source struct {
	mu      sync.Mutex
	records Records
	before  func(context.Context) error
}

// Set changes a value. Nil removes it.
func (s *Source) Set(subject, name string, value any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.records == nil {
		s.records = make(Records)
	}
	if s.records[subject] == nil {
		s.records[subject] = make(map[string]any)
	}
	if s.records[subject][name] = value; value == nil {
		delete(s.records[subject], name)
	}
}

// BeforeRead has f run before each read of values, to hold it up or fail it.
func (s *Source) BeforeRead(f func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.before = f
}

// Attributes implements aa.Source.
func (s *Source) Attributes(_ context.Context, subject string) ([]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.records[subject])), nil
}

// Values implements aa.Source. It returns all that it has about the subject,
// as a careless source would, so that every test checks the authority's own filter.
func (s *Source) Values(ctx context.Context, subject string, _ []string) (map[string]any, error) {
	s.mu.Lock()
	before := s.before
	s.mu.Unlock()
	if before != nil {
		if err := before(ctx); err != nil {
			return nil, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.records[subject]), nil
}
