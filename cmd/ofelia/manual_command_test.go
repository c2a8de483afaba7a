package main

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

// A shownCommand is one statement of a block, and what the page says will come of it.
type shownCommand struct {
	place, text  string
	keepsRunning bool
	status       int
	// prints is part of its own output, and causes is part of what something still running then prints.
	prints, causes string
	// output is all that it prints, if the page shows that.
	output string
}

var (
	statusRemark = regexp.MustCompile(`\bstatus (\d)`)
	printsRemark = regexp.MustCompile(`^ *(.*?)prints: (.*)`)
)

func commandsOf(t *testing.T, b block) []shownCommand {
	t.Helper()
	script, output := b.text, ""
	if b.language == "console" {
		script, output, _ = strings.Cut(strings.TrimPrefix(script, "$ "), "\n")
	}
	var commands []shownCommand
	for _, statement := range parseShell(t, fmt.Sprintf("%s:%d", b.page, b.line), script).Stmts {
		c := shownCommand{place: fmt.Sprintf("%s:%d", b.page, b.line+int(statement.Pos().Line())), output: output}
		remark := ""
		for _, comment := range statement.Comments {
			if comment.Pos().After(statement.Pos()) {
				remark = comment.Text
			}
		}
		c.keepsRunning = statement.Background || strings.Contains(remark, "keeps running")
		if match := statusRemark.FindStringSubmatch(remark); match != nil {
			c.status, _ = strconv.Atoi(match[1]) // one digit
		}
		if match := printsRemark.FindStringSubmatch(remark); match != nil && (match[1] == "" || c.keepsRunning || c.status != 0) {
			c.prints = match[2]
		} else if match != nil {
			c.causes = match[2]
		}
		statement.Background, statement.Comments = false, nil
		var text strings.Builder
		if err := syntax.NewPrinter().Print(&text, statement); err != nil {
			t.Fatalf("%s: %v", c.place, err)
		}
		c.text = text.String()
		commands = append(commands, c)
	}
	return commands
}

func parseShell(t *testing.T, place, script string) *syntax.File {
	t.Helper()
	file, err := syntax.NewParser(syntax.KeepComments(true)).Parse(strings.NewReader(script), "")
	if err != nil {
		t.Fatalf("%s: %v", place, err)
	}
	return file
}

// ofeliaCalls returns the arguments of each call of ofelia in a command, nested ones too.
func ofeliaCalls(t *testing.T, c shownCommand) [][]string {
	t.Helper()
	// Any value would do, but a PKCS #11 URI is checked as it is parsed.
	anything := &expand.Config{Env: expand.FuncEnviron(func(name string) string {
		if name == "IFS" {
			return " "
		}
		return "pkcs11:token=any?module-path=any.so"
	})}
	var calls [][]string
	for node := range syntax.Preorder(parseShell(t, c.place, c.text)) {
		call, ok := node.(*syntax.CallExpr)
		if !ok {
			continue
		}
		var words []string
		for _, word := range call.Args {
			text, err := expand.Literal(anything, word)
			if err != nil { // the output of another command
				text = "output"
			}
			words = append(words, text)
		}
		for _, start := range [][]string{{"ofelia"}, {"go", "run", "./cmd/ofelia"}, {"runuser", "-u", "ofelia", "--", "ofelia"}} {
			if len(words) >= len(start) && slices.Equal(words[:len(start)], start) {
				calls = append(calls, words[len(start):])
			}
		}
	}
	return calls
}

func TestManualCommandsParse(t *testing.T) {
	t.Parallel()
	for _, p := range readManual(t) {
		for _, b := range p.blocks {
			if !b.isShell() {
				if regexp.MustCompile(`(?m)^(\$ )?(ofelia|go) `).MatchString(b.text) {
					t.Errorf("%s:%d: a block of commands must be sh or console, so that it is run", b.page, b.line)
				}
				continue
			}
			for _, c := range commandsOf(t, b) {
				for _, args := range ofeliaCalls(t, c) {
					parser := newParser(&root{})
					if _, err := parser.Parse(arrange(parser.Model.Node, args).args()); err != nil {
						t.Errorf("%s: %s: %v", c.place, c.text, err)
					}
				}
			}
		}
	}
}

// A sentence or a table may leave out what a command requires, so only the names in it are checked.
func TestManualMentionsOnlyRealCommandsAndFlags(t *testing.T) {
	app, span := newParser(&root{}).Model.Node, regexp.MustCompile("`([^`]+)`")
	for _, p := range readManual(t) {
		for _, match := range span.FindAllStringSubmatch(p.prose, -1) {
			if err := checkMention(app, strings.Fields(match[1])); err != nil {
				t.Errorf("%s: %s: %v", p.path, match[0], err)
			}
		}
	}
}

var (
	commandWord = regexp.MustCompile(`^[a-z-]+$`)
	flagWord    = regexp.MustCompile(`^\[?--([a-z][a-z0-9-]*)(?:$|[\]=])`)
)

// checkMention takes words that may be a command, with or without "ofelia" or "ofelia wallet", or a flag.
func checkMention(app *kong.Node, words []string) error {
	if len(words) == 0 {
		return nil
	}
	named := words[0] == "ofelia"
	if named {
		words = words[1:]
	}
	line := arrange(app, words)
	if named || len(line.words) > 0 {
		if !line.command.Leaf() && len(line.operands) > 0 && commandWord.MatchString(line.operands[0]) {
			return fmt.Errorf("%s has no command %s", line.command.FullPath(), line.operands[0])
		}
	} else if !flagWord.MatchString(words[0]) && len(arrange(app, []string{"wallet", words[0]}).words) == 1 {
		return nil
	}
	for _, word := range words {
		if flag := flagWord.FindStringSubmatch(word); flag != nil && !takesFlag(line.command, flag[1]) {
			return fmt.Errorf("%s has no flag --%s", line.command.FullPath(), flag[1])
		}
	}
	return nil
}

// takesFlag reports whether a command, or any below it, has a flag.
func takesFlag(command *kong.Node, name string) bool {
	return slices.ContainsFunc(allCommands(command), func(n *kong.Node) bool {
		return slices.ContainsFunc(slices.Concat(n.AllFlags(false)...), func(f *kong.Flag) bool { return f.Name == name })
	})
}
