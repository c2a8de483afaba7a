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

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/printable"
)

type aaAuditCmd struct {
	Config  string   `short:"c" placeholder:"FILE" help:"The authority's configuration."`
	Verify  bool     `help:"Check that no entry was edited, removed or moved."`
	Export  string   `placeholder:"FILE" help:"Write a new file for an auditor, with neither values nor identities."`
	Against string   `placeholder:"EXPORT" help:"With --verify: also check that the log still extends this earlier export."`
	File    string   `placeholder:"EXPORT" help:"With --verify: check this export, in place of an authority's log."`
	Root    []string `placeholder:"ROOT.crt" sep:"none" help:"With --file: the federation's root certificate. May be repeated."`
}

func (*aaAuditCmd) Help() string {
	return `The log names attributes, and never holds a value. It can be read while the authority serves.

Examples:

	ofelia aa audit -c university.toml --verify
	ofelia aa audit -c university.toml --export march.jsonl
	ofelia aa audit --verify --file march.jsonl --root ca/root.crt
	ofelia aa audit -c university.toml --verify --against march.jsonl`
}

func (cmd *aaAuditCmd) Validate(k *kong.Context) error {
	if err := rejectBlank(k); err != nil {
		return err
	}
	switch offline := cmd.File != ""; {
	case cmd.Verify && cmd.Export != "":
		return errors.New("--export verifies the log as it goes; leave out --verify")
	case !cmd.Verify && (offline || cmd.Against != ""):
		return errors.New("--file and --against need --verify")
	case offline != (len(cmd.Root) > 0):
		return errors.New("--file and --root go together: an export, and the federation's root certificate")
	case offline && (cmd.Config != "" || cmd.Against != ""):
		return errors.New("--file checks an export alone; to compare one with the log, use --config and --against")
	case !offline && cmd.Config == "":
		return errors.New("give the authority's --config, or an export with --verify --file")
	}
	return nil
}

func (cmd *aaAuditCmd) Run(ctx context.Context, c *console) error {
	if cmd.File != "" {
		return verifyExport(c, cmd.File, cmd.Root)
	}
	a, _, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer a.Close()
	switch {
	case cmd.Export != "":
		return exportAudit(ctx, c, a, cmd.Export)
	case cmd.Against != "":
		return verifyAgainst(ctx, c, a, cmd.Against)
	case cmd.Verify:
		report, err := a.VerifyAudit(ctx)
		if err != nil {
			return err
		}
		return verdict{AuditReport: report}.print(c, "The audit log is intact.")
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
	p.row("#", "TIME", "ACTION", "SUBJECT", "RELYING PARTY", "ATTRIBUTES", "EPISODE", "EVENT", "REASON")
	for e, err := range entries {
		if err == nil && e.Sequence%rowsAligned == 0 {
			err = p.flush()
		}
		if err != nil {
			return errors.Join(err, p.flush())
		}
		if e.ErasedBy != 0 {
			e.Reason = fmt.Sprintf("erased by entry %d", e.ErasedBy)
		}
		p.row(strconv.FormatInt(e.Sequence, 10), moment(e.Time), string(e.Action), e.Subject, e.Party, strings.Join(e.Attributes, ", "), e.Episode, e.Event, e.Reason)
	}
	return p.flush()
}
