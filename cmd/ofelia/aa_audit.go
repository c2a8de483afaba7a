package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/printable"
)

type aaAuditCmd struct {
	configFlag
	Verify bool `help:"Check that no entry was edited, removed or moved."`
}

func (*aaAuditCmd) Help() string {
	return `The log names attributes, and never holds a value. It can be read while the authority serves.

Example:

	ofelia aa audit -c university.toml --verify`
}

func (cmd *aaAuditCmd) Run(ctx context.Context, c *console) error {
	a, _, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer a.Close()
	switch {
	case cmd.Verify:
		count, err := a.VerifyAudit(ctx)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"verified": true, "count": count}, func(p *page) {
			p.linef("The audit log is intact. Entries: %d", count)
		})
	case c.JSON:
		return streamAuditJSON(c, a.Audit(ctx))
	}
	return streamAuditTable(c, a.Audit(ctx))
}

// streamAuditJSON writes an entry at a time, since a log may outgrow memory.
func streamAuditJSON(c *console, entries iter.Seq2[aa.AuditEntry, error]) error {
	out := bufio.NewWriter(c.Stdout)
	fmt.Fprint(out, `{"entries":[`)
	separator := ""
	for entry, err := range entries {
		encoded, encodeErr := json.Marshal(entry)
		if err = errors.Join(err, encodeErr); err != nil {
			f, _ := failureOf(err)
			members, _ := json.Marshal(f) // two strings always encode
			fmt.Fprintf(out, "],%s\n", printable.JSON(members[1:]))
			return reported{errors.Join(err, out.Flush())}
		}
		fmt.Fprintf(out, "%s%s", separator, printable.JSON(encoded))
		separator = ","
	}
	fmt.Fprintln(out, "]}")
	return out.Flush()
}

func streamAuditTable(c *console, entries iter.Seq2[aa.AuditEntry, error]) error {
	const rowsAligned = 1000
	p := c.newPage()
	p.row("#", "TIME", "ACTION", "SUBJECT", "RELYING PARTY", "ATTRIBUTES", "REASON")
	for e, err := range entries {
		if err == nil && e.Sequence%rowsAligned == 0 {
			err = p.flush()
		}
		if err != nil {
			return errors.Join(err, p.flush())
		}
		p.row(strconv.FormatInt(e.Sequence, 10), moment(e.Time), string(e.Action), e.Subject, e.Party, strings.Join(e.Attributes, ", "), e.Reason)
	}
	return p.flush()
}
