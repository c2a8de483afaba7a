package main

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	mainPackage = "./cmd/ofelia"
	noticesFile = "THIRD-PARTY-LICENCES"
)

// fromCommit describes a release of the commit that is checked out, which also
// gives it its date and its maintainer.
func fromCommit(version string) (release, error) {
	r := release{version: version, build: func(p platform) (program, error) { return build(p, version) }}
	if _, err := os.Stat(mainPackage); err != nil {
		return r, fmt.Errorf("run this from the top of the repository: %w", err)
	}
	changes, err := output(nil, "git", "status", "--porcelain")
	if err != nil {
		return r, err
	}
	if changes != "" {
		return r, fmt.Errorf("nobody could repeat a build with these changes; commit them, or build in a fresh clone:\n%s", changes)
	}
	commit, err := output(nil, "git", "log", "-1", "--no-show-signature", "--format=%ct %cn <%ce>")
	if err != nil {
		return r, err
	}
	stamp, maintainer, _ := strings.Cut(commit, " ")
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	if err != nil {
		return r, err
	}
	r.date, r.maintainer = time.Unix(seconds, 0).UTC(), maintainer

	names, err := output(nil, "git", "ls-files", "-z", "LICENSE", "README.md", "docs", "schema")
	if err != nil {
		return r, err
	}
	for name := range strings.SplitSeq(strings.TrimSuffix(names, "\x00"), "\x00") {
		content, err := os.ReadFile(name)
		if err != nil {
			return r, err
		}
		r.documents = append(r.documents, file{name, 0o644, content})
	}
	return r, nil
}

func build(p platform, version string) (built program, err error) {
	log.Printf("building for %s", p)
	scratch, err := os.MkdirTemp("", "ofelia-release-")
	if err != nil {
		return built, err
	}
	defer os.RemoveAll(scratch)
	// These override whatever in the builder's environment would change the bytes.
	env := []string{
		"GOOS=" + p.os, "GOARCH=" + p.arch, "CGO_ENABLED=0", "GOAMD64=v1", "GOARM64=v8.0",
		"GOFLAGS=-mod=readonly -trimpath -buildvcs=false", "GOEXPERIMENT=", "GOFIPS140=off", "GOWORK=off",
	}
	binary := filepath.Join(scratch, "ofelia")
	if _, err := output(env, "go", "build", "-ldflags=-s -w -X main.version=v"+version, "-o", binary, mainPackage); err != nil {
		return built, err
	}
	if built.binary, err = os.ReadFile(binary); err != nil {
		return built, err
	}
	modules, err := output(env, "go", "list", "-deps", "-f",
		`{{if .Standard}}Go{{"\t"}}{{.Root}}{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}{{"\t"}}{{.Module.Dir}}{{end}}`, mainPackage)
	if err != nil {
		return built, err
	}
	built.notices, err = notices(slices.Compact(slices.Sorted(strings.SplitSeq(modules, "\n"))))
	return built, err
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-._].*)?$`)

// notices gathers the licences of modules, each given as a title, a tab and a
// directory. Most of them allow a binary to be passed on only with their text.
func notices(modules []string) ([]byte, error) {
	var text bytes.Buffer
	for _, module := range modules {
		title, dir, _ := strings.Cut(module, "\t")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		before := text.Len()
		for _, entry := range entries {
			if entry.IsDir() || !licenceName.MatchString(entry.Name()) || filepath.Ext(entry.Name()) == ".go" {
				continue
			}
			content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(&text, "==== %s: %s ====\n\n%s\n", title, entry.Name(), content)
		}
		if text.Len() == before {
			return nil, fmt.Errorf("%s has no licence file in %s; find out whether it may be shipped", title, dir)
		}
	}
	return text.Bytes(), nil
}

func output(env []string, name string, args ...string) (string, error) {
	cmd := exec.Command(name, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), os.Stderr
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", name, args[0], err)
	}
	return strings.TrimRight(string(text), "\n"), nil
}
