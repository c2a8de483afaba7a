// Release builds the archives, the Debian packages and their checksums, from the
// commit that is checked out. Run it from the top of the repository:
//
//	go run ./release v1.2.3
//
// One commit and one version of Go always give the same bytes.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

var platforms = []platform{
	{"linux", "amd64"}, {"linux", "arm64"},
	{"darwin", "amd64"}, {"darwin", "arm64"},
	{"windows", "amd64"},
}

type platform struct{ os, arch string }

func (p platform) String() string { return p.os + "/" + p.arch }

// A release is what all of its archives and packages have in common.
type release struct {
	version    string // without its "v"
	date       time.Time
	maintainer string
	documents  []file
	build      func(platform) (program, error)
}

// A program is the binary for one platform, and the licences of what is linked into it.
type program struct{ binary, notices []byte }

// A file is a member of an archive, or one of the release's own files.
type file struct {
	name    string // with slashes
	mode    fs.FileMode
	content []byte
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("release: ")
	out := flag.String("out", "dist", "write to this `directory`")
	only := flag.String("only", "", "build for this `os/arch` alone")
	flag.Parse()
	if err := run(flag.Args(), *out, *only); err != nil {
		log.Fatal(err)
	}
}

func run(args []string, out, only string) error {
	if len(args) != 1 {
		return errors.New("usage: go run ./release [-out DIR] [-only OS/ARCH] VERSION")
	}
	version, err := parseVersion(args[0])
	if err != nil {
		return err
	}
	chosen := slices.DeleteFunc(slices.Clone(platforms), func(p platform) bool { return only != "" && p.String() != only })
	if len(chosen) == 0 {
		return fmt.Errorf("-only must be one of %v", platforms)
	}
	r, err := fromCommit(version)
	if err != nil {
		return err
	}
	return r.write(out, chosen)
}

// A pre-release has no hyphen of its own, which Debian would take for a revision.
var versionForm = regexp.MustCompile(`^v(\d+\.\d+\.\d+(-[0-9a-z]+(\.[0-9a-z]+)*)?)$`)

func parseVersion(tag string) (string, error) {
	match := versionForm.FindStringSubmatch(tag)
	if match == nil {
		return "", fmt.Errorf("%q is not a version; write it like v1.2.3 or v1.2.3-rc.1", tag)
	}
	return match[1], nil
}

// write puts the checksums in last, so that a release which has them is whole.
func (r release) write(dir string, chosen []platform) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty; remove it, or choose another directory with -out", dir)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var sums strings.Builder
	for _, p := range chosen {
		files, err := r.filesFor(p)
		if err != nil {
			return fmt.Errorf("%s: %w", p, err)
		}
		for _, f := range files {
			if err := os.WriteFile(filepath.Join(dir, f.name), f.content, f.mode); err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(f.content), f.name)
		}
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

func (r release) filesFor(p platform) ([]file, error) {
	built, err := r.build(p)
	if err != nil {
		return nil, err
	}
	archive, err := r.archive(p, built)
	if err != nil || p.os != "linux" {
		return []file{archive}, err
	}
	deb, err := r.debianPackage(p.arch, built)
	return []file{archive, deb}, err
}
