package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"time"
)

// archive returns what a platform's users download: one directory, in a tarball or a zip file.
func (r release) archive(p platform, built program) (file, error) {
	binary, suffix, pack := "ofelia", ".tar.gz", tarball
	if p.os == "windows" {
		binary, suffix, pack = "ofelia.exe", ".zip", zipFile
	}
	name := fmt.Sprintf("ofelia_%s_%s_%s", r.version, p.os, p.arch)
	files := append([]file{{binary, 0o755, built.binary}, {noticesFile, 0o644, built.notices}}, r.documents...)
	content, err := pack(under(name, files), r.date)
	return file{name + suffix, 0o644, content}, err
}

// under returns files moved into dir, in order of name.
func under(dir string, files []file) []file {
	moved := slices.Clone(files)
	for i := range moved {
		moved[i].name = dir + "/" + moved[i].name
	}
	slices.SortFunc(moved, func(a, b file) int { return strings.Compare(a.name, b.name) })
	return moved
}

// tarball lists each directory before what is in it, which dpkg needs.
func tarball(files []file, date time.Time) ([]byte, error) {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	add := func(kind byte, f file) error {
		err := w.WriteHeader(&tar.Header{
			Typeflag: kind, Name: f.name, Mode: int64(f.mode), Size: int64(len(f.content)),
			ModTime: date, Uname: "root", Gname: "root", Format: tar.FormatGNU,
		})
		if err == nil {
			_, err = w.Write(f.content)
		}
		return err
	}
	listed := map[string]bool{}
	for _, f := range files {
		for i, c := range f.name {
			if c != '/' || listed[f.name[:i]] {
				continue
			}
			listed[f.name[:i]] = true
			if err := add(tar.TypeDir, file{name: f.name[:i+1], mode: 0o755}); err != nil {
				return nil, err
			}
		}
		if err := add(tar.TypeReg, f); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return compressed(out.Bytes(), gzip.DefaultCompression), nil
}

func compressed(content []byte, level int) []byte {
	var out bytes.Buffer
	// With a known level, and into memory, none of this can fail.
	w, _ := gzip.NewWriterLevel(&out, level)
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}

func zipFile(files []file, date time.Time) ([]byte, error) {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: date}
		header.SetMode(f.mode)
		member, err := w.CreateHeader(header)
		if err == nil {
			_, err = member.Write(f.content)
		}
		if err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return out.Bytes(), err
}
