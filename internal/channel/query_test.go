package channel

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A paging broker answers every query with the same page.
type paging string

func (page paging) Call(_ context.Context, _ string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	return request.Answer(stanzas.Item{Body: string(page)}), nil
}

func TestPagesOverALimitAreRefusedInBoundedMemory(t *testing.T) {
	reader := Reader{Transport: paging(strings.Repeat("x", stanzas.MaxPageSize+1)), Now: time.Now}
	read := &Read{Grant: &Grant{Channel: seal.NewSecret()}}
	for want, pages := range map[string]int{"over 32 MiB": 1 << 30, "over 180 KiB": 100} {
		limittest.Refused(t, want, 64<<10, func() error {
			_, err := reader.Receive(t.Context(), "broker", read, stanzas.Item{Pages: pages})
			return err
		})
	}
}
