package main

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// A commandLine is sorted so that flags may stand anywhere on it. By itself,
// kong takes a flag only after its command, and ends a list of arguments there.
type commandLine struct {
	command                *kong.Node
	words, flags, operands []string
}

func arrange(app *kong.Node, args []string) commandLine {
	line, valued := commandLine{command: app}, valuedFlags(app)
	for i := 0; i < len(args); i++ {
		arg := args[i]
		long, takesValue := valued[arg]
		child := slices.Index(line.choices(), arg)
		switch {
		case arg == "--":
			line.operands = append(line.operands, args[i+1:]...)
			return line
		case takesValue && i+1 < len(args) && !isFlag(line.command, args[i+1]) && !line.isSwitch(long, args[i+1]):
			// Joined, so that a value may start with a hyphen.
			i++
			line.flags = append(line.flags, long+"="+args[i])
		case len(arg) > 1 && arg[0] == '-':
			line.flags = append(line.flags, arg)
		case child >= 0 && len(line.operands) == 0:
			line.command, line.words = line.command.Children[child], append(line.words, arg)
		case arg == "help" && len(line.words) == 0:
			line.flags = append(line.flags, "--help")
		default:
			line.operands = append(line.operands, arg)
		}
	}
	return line
}

// valuedFlags maps each spelling of a flag that takes a value to its long one.
func valuedFlags(app *kong.Node) map[string]string {
	valued := make(map[string]string)
	_ = kong.Visit(app, func(node kong.Visitable, next kong.Next) error { // never fails
		if flag, ok := node.(*kong.Flag); ok && !flag.IsBool() {
			valued["--"+flag.Name] = "--" + flag.Name
			if flag.Short != 0 {
				valued["-"+string(flag.Short)] = "--" + flag.Name
			}
		}
		return next(nil)
	})
	return valued
}

// isSwitch is for a flag, such as --wait, that takes a value in one command and
// none in another. Before the command is known, the next argument tells which.
func (l commandLine) isSwitch(long, next string) bool {
	found := false
	_ = kong.Visit(l.command, func(node kong.Visitable, visit kong.Next) error { // never fails
		flag, ok := node.(*kong.Flag)
		found = found || ok && flag.IsBool() && "--"+flag.Name == long
		return visit(nil)
	})
	return found && (l.command.Leaf() || strings.HasPrefix(next, "-") || slices.Contains(l.choices(), next))
}

// isFlag keeps a flag whose value was forgotten from swallowing the next one.
func isFlag(command *kong.Node, arg string) bool {
	name, _, _ := strings.Cut(arg, "=")
	return slices.ContainsFunc(slices.Concat(command.AllFlags(false)...), func(f *kong.Flag) bool {
		return name == "--"+f.Name || f.Short != 0 && name == "-"+string(f.Short)
	})
}

// choices returns the names of the commands that could come next.
func (l commandLine) choices() []string {
	names := make([]string, len(l.command.Children))
	for i, child := range l.command.Children {
		names[i] = child.Name
	}
	return names
}

func (l commandLine) args() []string {
	if len(l.operands) == 0 {
		return slices.Concat(l.words, l.flags)
	}
	return slices.Concat(l.words, l.flags, []string{"--"}, l.operands)
}

// wantsJSON is for a line that did not parse.
func (l commandLine) wantsJSON() bool {
	return slices.Contains(l.flags, "--json") || slices.Contains(l.flags, "--json=true")
}

// rejectBlank is for commands where a flag that is left out means no limit, so
// that an empty shell variable does not mean the same.
func rejectBlank(k *kong.Context, except ...string) error {
	for _, step := range k.Path {
		if step.Flag == nil || step.Flag.IsBool() || slices.Contains(except, step.Flag.Name) {
			continue
		}
		if value := step.Flag.Target; value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0 {
			return fmt.Errorf("--%s is empty or zero; give it a value, or leave it out", step.Flag.Name)
		}
	}
	return nil
}
