// Package strictjson decodes JSON in which an unknown member must not be ignored.
package strictjson

import (
	"bytes"
	"encoding/json"
	"strings"
)

// Decode fills into from data. If data has a member that into lacks, at any
// depth, it fills in the rest and returns unknown.
func Decode(data []byte, into any, unknown error) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	// encoding/json has no error type for this.
	if err != nil && strings.HasPrefix(err.Error(), "json: unknown field") {
		return unknown
	}
	return err
}
