package main

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type rpWatchCmd struct{ readFlags }

func (*rpWatchCmd) Help() string {
	return `Prints the values now and at each change: a line, or a JSON object, for each reading. An
authority that is away draws a warning, and the watch goes on. When the grant ends, it exits
with status 3 as "revoked" or "expired"; when interrupted, with 0.

Example:

	ofelia rp watch -c shop.toml "$id" gps --wait`
}

func (cmd *rpWatchCmd) Run(ctx context.Context, c *console) error {
	return cmd.withGranted(ctx, c, func(party *rp.Party, token rp.Token) error {
		var last error
		for reading, err := range party.Watch(ctx, token, distinct(cmd.Attributes)...) {
			last = err
			if err == nil || len(reading.Values) > 0 {
				if err := c.print(shownReading(token, reading, err), func(p *page) { describeChange(p, reading.Values) }); err != nil {
					return err
				}
			}
			if outOfHours := errors.Is(err, stanzas.NotGranted) && reading.Subject != ""; outOfHours || err != nil && peer.Passing(err) {
				c.warn("a read failed", err)
			}
		}
		if ctx.Err() != nil {
			return nil
		}
		return last
	})
}

// describeChange puts a reading on one line, under the time of its newest value.
func describeChange(p *page, values map[string]stanzas.Value) {
	if len(values) == 0 {
		p.row(moment(time.Now()), "(no value)")
		return
	}
	var newest time.Time
	var cells []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if values[name].Timestamp.After(newest) {
			newest = values[name].Timestamp
		}
		cells = append(cells, marked(name, values[name])+" = "+quotedText(name, values[name]))
	}
	p.row(moment(newest), strings.Join(cells, "; "))
}

// quotedText keeps a text in its quotes, so that it cannot pass for the next attribute.
func quotedText(name string, v stanzas.Value) string {
	if strings.HasPrefix(string(v.JSON), `"`) {
		return strconv.Quote(v.Text())
	}
	return briefText(name, v)
}
