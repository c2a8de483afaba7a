package privacy

import (
	"errors"

	"github.com/ofelia-federation/ofelia/stanzas"
)

type policy struct{}

func load(string, []byte) (policy, error)                 { return policy{}, errors.ErrUnsupported }
func (e *Engine) request(Context, stanzas.Permission) any { return nil }
func (e *Engine) regulate(any) (decision, bool)           { return decision{}, true }
func (e *Engine) prefer(any) decision                     { return decision{} }
