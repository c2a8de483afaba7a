package main

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func allCommands(node *kong.Node) []*kong.Node {
	nodes := []*kong.Node{node}
	for _, child := range node.Children {
		nodes = append(nodes, allCommands(child)...)
	}
	return nodes
}

func TestEveryHelpHasAnExampleThatParses(t *testing.T) {
	example, word := regexp.MustCompile(`(?m)^ {4}ofelia (.*)`), regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)
	for _, command := range allCommands(newParser(&root{}).Model.Node) {
		var stdout, stderr bytes.Buffer
		status := run(t.Context(), append(strings.Fields(command.FullPath())[1:], "--help"), &stdout, &stderr)
		examples := example.FindAllStringSubmatch(strings.ReplaceAll(stdout.String(), "\\\n", ""), -1)
		if status != exitDone || len(examples) == 0 {
			t.Errorf("%s --help: status %d, and no example in:\n%s%s", command.FullPath(), status, &stdout, &stderr)
		}
		for _, match := range examples {
			args := word.FindAllString(match[1], -1)
			for i := range args {
				args[i] = strings.Trim(args[i], `"'`)
			}
			parser := newParser(&root{})
			line := arrange(parser.Model.Node, args)
			if _, err := parser.Parse(line.args()); err != nil || !strings.HasPrefix(line.command.FullPath(), command.FullPath()) {
				t.Errorf("%s is no example of %s: %v", match[0], command.FullPath(), err)
			}
		}
	}
}

func TestEveryFlagMayStandAnywhere(t *testing.T) {
	app := newParser(&root{}).Model.Node
	for _, command := range app.Leaves(false) {
		words := strings.Fields(command.FullPath())[1:]
		for _, flag := range command.Flags {
			given := []string{"--" + flag.Name}
			if !flag.IsBool() {
				given = append(given, "value")
			}
			want := slices.Concat(words, []string{strings.Join(given, "="), "--", "operand"})
			for at := range len(words) + 1 {
				args := slices.Concat(words[:at], given, words[at:], []string{"operand"})
				if got := arrange(app, args).args(); !slices.Equal(got, want) {
					t.Errorf("%q is read as %q", args, got)
				}
			}
		}
	}
}

func TestDurations(t *testing.T) {
	const refused = 0
	for text, want := range map[string]time.Duration{
		"90s": 90 * time.Second, "15m": 15 * time.Minute, "1h30m": 90 * time.Minute, "1.5d": 36 * time.Hour,
		"30d": 30 * day, "2w": 14 * day, "1y": 365 * day, "250ms": 250 * time.Millisecond,
		"": refused, "30": refused, "0s": refused, "-1d": refused, "6M": refused, "6mo": refused, "1,5h": refused, "999999999999y": refused,
	} {
		var got, again duration
		if err := got.UnmarshalText([]byte(text)); got.Duration != want || (err != nil) != (want == refused) {
			t.Errorf("%q is %v (%v), want %v", text, got, err, want)
		}
		if want != refused && (again.UnmarshalText([]byte(got.String())) != nil || again != got) {
			t.Errorf("%q is shown as %q", text, got)
		}
	}
}

func TestTermsFromFlags(t *testing.T) {
	if got, err := (&rpAskCmd{}).terms(); err != nil || !got.Equal(stanzas.Terms{}) {
		t.Errorf("with no flags, %+v (%v) would override the policy", got, err)
	}
	for name, c := range map[string]struct {
		flags rpAskCmd
		want  stanzas.Terms
	}{
		"P3P words": {rpAskCmd{Purpose: []string{"contact", "admin,contact"}, Retention: "no-retention", Recipient: []string{"delivery"}}, stanzas.Terms{Purposes: []string{"contact", "admin"}, Retention: "no-retention", Recipients: []string{"delivery"}}},
		"own words": {rpAskCmd{Purpose: []string{"current", "Books, and maps"}, Reason: "For a discount"}, stanzas.Terms{Purposes: []string{"current", "other-purpose"}, Reason: "Books, and maps; For a discount"}},
		"duration":  {rpAskCmd{Retention: "15m"}, stanzas.Terms{Retention: "stated-purpose", RetentionSeconds: 900}},
	} {
		if got, err := c.flags.terms(); err != nil || !got.Equal(c.want.OrDefault()) {
			t.Errorf("%s: got %+v (%v), want %+v", name, got, err, c.want.OrDefault())
		}
	}
}

func TestPageListensOnLoopbackOnly(t *testing.T) {
	const refused = ""
	for text, want := range map[string]string{
		":80": "127.0.0.1:80", "localhost:0": "127.0.0.1:0", "[::1]:80": "[::1]:80",
		"0.0.0.0:80": refused, "[::]:80": refused, "example.org:80": refused, "80": refused,
	} {
		if got, err := loopbackAddress(text); (err != nil) != (want == refused) || err == nil && got.String() != want {
			t.Errorf("%q is %v (%v), want %q", text, got, err, want)
		}
	}
}
