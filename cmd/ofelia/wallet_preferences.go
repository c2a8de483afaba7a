package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"

	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/internal/smallfile"
)

type walletPreferencesCmd struct {
	Show preferencesShowCmd `cmd:"" help:"Print the preferences, as a file to edit."`
	Set  preferencesSetCmd  `cmd:"" help:"Replace the preferences with a file, or a ready-made level."`
}

func (*walletPreferencesCmd) Help() string {
	return `Preferences say what to allow, ask about or deny, to whom, and on which terms. A new
wallet has none, and so always asks.

Example:

	ofelia wallet --dir alice preferences set --level balanced`
}

type preferencesShowCmd struct{ rulesFlags }

func (*preferencesShowCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice preferences show --xacml`
}

func (cmd *preferencesShowCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		rules, err := w.Preferences(ctx)
		if err != nil {
			return err
		}
		if strings.TrimSpace(rules.TOML) == "" {
			c.notef("There are no preferences, so the wallet always asks. Start with `ofelia wallet preferences set --level balanced`.")
		}
		warnOfConflicts(c, rules)
		return cmd.print(c, rules)
	})
}

type preferencesSetCmd struct {
	File  string `arg:"" optional:"" help:"A TOML file of rules."`
	Level string `placeholder:"LEVEL" help:"In place of a file: strict, balanced or open."`
}

func (*preferencesSetCmd) Help() string {
	return `A file replaces all the preferences; --level keeps your own rules.
Rules that conflict are saved, with a warning
that names them. A file with a mistake changes nothing.

Examples:

	ofelia wallet --dir alice preferences set --level strict
	ofelia wallet --dir alice preferences set preferences.toml`
}

func (cmd *preferencesSetCmd) Validate(k *kong.Context) error {
	switch {
	case (cmd.File == "") == (cmd.Level == ""):
		return errors.New("give either a file or --level")
	case cmd.Level != "" && !slices.Contains([]string{"strict", "balanced", "open"}, cmd.Level):
		return fmt.Errorf("--level is strict, balanced or open, and not %q", cmd.Level)
	}
	return rejectBlank(k)
}

func (cmd *preferencesSetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	set := func(w *walletsim.Wallet) (walletsim.Rules, error) { return w.SetLevel(ctx, cmd.Level) }
	if cmd.File != "" {
		toml, err := readRules(cmd.File, "for a ready-made set, use --level")
		if err != nil {
			return err
		}
		set = func(w *walletsim.Wallet) (walletsim.Rules, error) { return w.SetPreferences(ctx, cmd.File, toml) }
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		rules, err := set(w)
		if err != nil {
			return local(err)
		}
		warnOfConflicts(c, rules)
		return c.print(rules, func(p *page) { p.row("The preferences are saved.") })
	})
}

func warnOfConflicts(c *console, rules walletsim.Rules) {
	for _, conflict := range rules.Conflicts {
		c.notef("warning: %s", conflict)
	}
}

// readRules refuses an empty file, which `show > FILE` leaves behind when it
// fails, and which would silently drop every rule.
func readRules(path, hint string) ([]byte, error) {
	content, err := smallfile.Read(path, privacy.MaxFileSize)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file %q; %s", path, hint)
	case err == nil && len(content) == 0:
		return nil, fmt.Errorf("%s is empty, so nothing was changed; %s", path, hint)
	}
	return content, err
}

// rulesFlags belong to the commands that print a file of rules.
type rulesFlags struct {
	XACML bool `name:"xacml" help:"Print the XACML 3.0 policy that decides, in place of the TOML."`
}

// print escapes nothing unless it writes to a terminal, so that the output is the file.
func (f rulesFlags) print(c *console, rules walletsim.Rules) error {
	text := rules.TOML
	if f.XACML {
		text = rules.XACML
	}
	if !c.JSON && !isTerminal(c.Stdout) {
		_, err := io.WriteString(c.Stdout, text)
		return err
	}
	return c.print(rules, func(p *page) {
		for line := range strings.Lines(text) {
			p.row(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "  "))
		}
	})
}
