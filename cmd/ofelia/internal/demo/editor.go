package demo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/web"
)

const maxEditSize = 256 << 10

// An editor lets the page change an authority's CSV file.
type editor struct {
	path string
	// source is the authority's, whose settings say how the file is read.
	source source.Config
	mu     sync.Mutex
}

type editorView struct {
	Path, Content string
	Saved         time.Time
	// Digest names the content that an edit starts from. It is empty if the file
	// cannot be edited here.
	Digest string
}

func (e *editor) view() editorView {
	view := editorView{Path: e.path}
	// Half the limit leaves room for the rest of the form, and for the edit.
	info, err := os.Stat(e.path)
	if err != nil || info.Size() > maxEditSize/2 {
		return view
	}
	view.Saved = info.ModTime()
	if content, err := os.ReadFile(e.path); err == nil && utf8.Valid(content) {
		view.Content, view.Digest = string(content), fmt.Sprintf("%x", sha256.Sum256(content))
	}
	return view
}

func (e *editor) save(_ http.ResponseWriter, r *http.Request) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if digest := e.view().Digest; digest == "" || digest != r.PostFormValue("digest") {
		return web.Refuse("not saved: the file has changed on disk; reload the page and edit it again")
	}
	content := []byte(strings.ReplaceAll(r.PostFormValue("content"), "\r\n", "\n"))
	if err := e.check(r.Context(), content); err != nil {
		return err
	}
	return atomicfile.Write(e.path, content, 0o600)
}

// check refuses content that the authority could not serve in full.
func (e *editor) check(ctx context.Context, content []byte) error {
	dir, err := os.MkdirTemp("", "ofelia-edit-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	draft := filepath.Join(dir, filepath.Base(e.path))
	if err := os.WriteFile(draft, content, 0o600); err != nil {
		return err
	}
	report, fault := source.Inspect(ctx, e.source, draft)
	if fault == nil && len(report.Warnings) > 0 {
		fault = errors.New(report.Warnings[0])
	}
	if fault != nil {
		return web.Refuse("not saved: " + strings.ReplaceAll(fault.Error(), draft, filepath.Base(e.path)))
	}
	return nil
}
