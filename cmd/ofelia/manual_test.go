package main

import (
	"fmt"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
)

// TestManualCommandsRun takes each tour in testdata/manual. A tour is a shell
// script with three more commands:
//
//	follow PAGE[#SECTION]   do what is left of that page, or of that section
//	need PROGRAM PACKAGE    skip the tour unless the program is installed
//	light DIR               seed an empty wallet that is quick to open
//
// docs/developing.md says what a page can promise of its commands.
func TestManualCommandsRun(t *testing.T) {
	tours, err := filepath.Glob("testdata/manual/*.sh")
	if err != nil {
		t.Fatal(err)
	}
	example, toured := exampleBuilder(t.TempDir()), ""
	for _, name := range tours {
		tour := block{page: path.Join("cmd/ofelia", filepath.ToSlash(name))}
		tour.text = readSource(t, tour.page)
		toured += tour.text
		t.Run(strings.TrimSuffix(filepath.Base(name), ".sh"), func(t *testing.T) {
			t.Parallel()
			newReader(t, example).take(tour)
		})
	}

	variables := regexp.MustCompile(`^([A-Z_]+=\S+ )*`)
	for _, p := range readManual(t) {
		if strings.Contains(toured, "\nfollow "+p.path+"\n") {
			continue
		}
		for _, b := range p.blocks {
			if !b.isShell() || b.notRun != "" {
				continue
			}
			for _, c := range commandsOf(t, b) {
				if !isUntyped(variables.ReplaceAllString(c.text, "")) {
					t.Errorf("%s is never run: follow the page in a tour, or put <!-- not run: REASON --> above the block", c.place)
				}
			}
		}
	}
}

func (r *reader) take(tour block) {
	var done []block
	for _, c := range commandsOf(r.t, tour) {
		switch words := strings.Fields(c.text); words[0] {
		case "follow":
			name, section, _ := strings.Cut(words[1], "#")
			before := len(done)
			for _, b := range readPage(r.t, name).blocks {
				if (section == "" || b.section == section) && !slices.Contains(done, b) {
					r.read(b)
					done = append(done, b)
				}
			}
			if len(done) == before {
				r.t.Fatalf("%s: %s has nothing to follow", c.place, words[1])
			}
		case "need":
			testenv.Tool(r.t, words[1], words[2])
		case "light":
			if err := testfed.SeedLightWallet(filepath.Join(r.shell.Dir, words[1]), r.shell.Vars[passphraseVariable].String()); err != nil {
				r.t.Fatal(err)
			}
		default:
			r.enter(c)
		}
	}
}

// exampleBuilder builds all the examples when the first is needed. Unlike go run,
// the programs that it returns can be interrupted.
func exampleBuilder(dir string) func(name string) (string, error) {
	build := sync.OnceValue(func() error {
		if output, err := exec.Command("go", "build", "-ldflags=-w", "-o", dir, "../../examples/...").CombinedOutput(); err != nil {
			return fmt.Errorf("building the examples: %w\n%s", err, output)
		}
		return nil
	})
	return func(name string) (string, error) { return filepath.Join(dir, name), build() }
}
