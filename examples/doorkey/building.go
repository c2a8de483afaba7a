package main

import "context"

// doorsAttribute lists the doors that a flat may open.
const doorsAttribute = "building.doors"

// flats is an aa.Source, whose subjects are the flats.
type flats map[string][]string

var building = flats{"1A": {"front", "garden"}, "2B": {"front"}}

func (f flats) Attributes(_ context.Context, flat string) ([]string, error) {
	if f[flat] == nil {
		return nil, nil
	}
	return []string{doorsAttribute}, nil
}

func (f flats) Values(_ context.Context, flat string, _ []string) (map[string]any, error) {
	if f[flat] == nil {
		return map[string]any{}, nil
	}
	return map[string]any{doorsAttribute: f[flat]}, nil
}
