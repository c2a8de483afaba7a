// Package csv serves attributes from a CSV file.
package csv

import (
	"context"
	"errors"
	"log/slog"
)

// A File is a CSV file as a source of attributes.
type File struct{}

// Open reads the file that cfg names.
func Open(Config, *slog.Logger) (*File, error) { return nil, errors.ErrUnsupported }

// Attributes returns the sorted names of what is held about subject.
func (*File) Attributes(context.Context, string) ([]string, error) { return nil, errors.ErrUnsupported }

// Values returns the named attributes of subject.
func (*File) Values(context.Context, string, []string) (map[string]any, error) {
	return nil, errors.ErrUnsupported
}

// Inspect calls visit for each subject in the file.
func Inspect(context.Context, Config, func(string, map[string]any)) ([]string, error) {
	return nil, errors.ErrUnsupported
}
