package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"

	"github.com/ofelia-federation/ofelia/internal/printable"
)

// A console is where a command's output goes: its result to Stdout, and all
// else to Stderr.
type console struct {
	Stdout, Stderr io.Writer
	JSON           bool
	Log            *slog.Logger
	// logsOnly sends notes and errors through Log, so that every line of Stderr is JSON.
	logsOnly bool
}

func newConsole(stdout, stderr io.Writer, asJSON bool, logging logFlags) *console {
	return &console{Stdout: stdout, Stderr: stderr, JSON: asJSON, Log: logging.logger(stderr), logsOnly: logging.asJSON()}
}

// ready tells whoever started a long-running command that it is up. The line is
// the same under --json, since scripts wait for it.
func (c *console) ready(url string) {
	fmt.Fprintln(c.Stdout, "ready:", printable.Line(url))
}

// notef says something beside the result.
func (c *console) notef(format string, args ...any) {
	if note := printable.Line(fmt.Sprintf(format, args...)); c.logsOnly {
		c.Log.Info(note)
	} else {
		fmt.Fprintln(c.Stderr, note)
	}
}

// warn reports an error, a line for each of its causes, that does not end the command.
func (c *console) warn(what string, err error) {
	if c.logsOnly {
		c.Log.Warn(what, "cause", err)
		return
	}
	c.explain("warning: "+what+": ", err)
}

func (c *console) explain(prefix string, err error) {
	if c.logsOnly {
		c.Log.Error("the command failed", "cause", err)
		return
	}
	for _, line := range distinct(strings.Split(err.Error(), "\n")) {
		c.notef("%s%s", prefix, line)
		prefix = "  "
	}
}

// print writes a command's result: as JSON, or else as describe lays it out.
func (c *console) print(result any, describe func(*page)) error {
	if c.JSON {
		return c.printJSON(result)
	}
	p := c.newPage()
	describe(p)
	return p.flush()
}

func (c *console) printJSON(result any) error {
	var document bytes.Buffer
	encoder := json.NewEncoder(&document)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(result); err != nil {
		return err
	}
	_, err := c.Stdout.Write(printable.JSON(document.Bytes()))
	return err
}

// A page is a result for people to read. Nothing put on it can drive the terminal.
type page struct {
	columns *tabwriter.Writer
	out     *bufio.Writer // remembers an error until flush
}

func (c *console) newPage() *page {
	out := bufio.NewWriter(c.Stdout)
	return &page{tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), out}
}

func (p *page) flush() error { return cmp.Or(p.columns.Flush(), p.out.Flush()) }

func (p *page) linef(format string, args ...any) { p.row(fmt.Sprintf(format, args...)) }

// row adds a line whose cells align with those of the rows around it.
func (p *page) row(cells ...string) {
	safe := make([]string, len(cells))
	for i, cell := range cells {
		safe[i] = printable.Line(cell)
	}
	fmt.Fprintln(p.columns, strings.Join(safe, "\t"))
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// listed keeps an empty list from being encoded as null.
func listed[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
