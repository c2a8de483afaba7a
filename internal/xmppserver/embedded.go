package xmppserver

import (
	"context"
	"errors"
)

func startEmbedded(context.Context, *Config) (stop func() error, err error) {
	return nil, errors.ErrUnsupported
}
