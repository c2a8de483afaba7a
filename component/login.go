package component

import (
	"context"
	"errors"
)

func (c *Conn) openBOSH(context.Context) (*session, error) { return nil, errors.ErrUnsupported }

// Register creates the account cfg.Address.
func Register(context.Context, Config) error { return errors.ErrUnsupported }
