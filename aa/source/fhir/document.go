package fhir

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/encoding/unicode"

	"github.com/ofelia-federation/ofelia/aa/source/internal/listing"
	"github.com/ofelia-federation/ofelia/aa/source/internal/unitext"
)

// A document is one version of a file.
type document struct {
	resources []*resource
	deleted   []reference
	warnings  []string
	// openEnded is set if the file would look whole with its last lines missing.
	openEnded bool
}

// A scope is a bundle, or the resources of a file that are in no bundle.
type scope struct {
	parent     *scope
	bundle     bool
	purpose    string // Bundle.type
	restricted bool
	hasPatient bool
	names      directory
}

// A reader turns a file's text into a document.
type reader struct {
	*rules
	document
	path, text   string
	offset, line int // how far lines have been counted
}

// signOfFHIR tells a damaged resource from the manifest or log of an export.
var signOfFHIR = regexp.MustCompile(`(?i)resource_?type\\?"|"(reference|subject|patient|entry)\\?"`)

// read parses a file: one JSON value or several, each a resource, a bundle or
// an array of them. No error quotes the file.
func (r *rules) read(path string, data []byte) (*document, error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	rd := &reader{rules: r, path: path, text: text, line: 1}
	loose, values := &scope{names: directory{}}, 0
	var misshapen error
	for p := newParser(text); ; values++ {
		e, err := p.next("")
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, rd.syntaxError(err)
		}
		misshapen = cmp.Or(misshapen, rd.add(e, reference{}, loose))
	}
	rd.openEnded = values != 1 || listing.HoldsLines(path)
	switch {
	case values == 0:
		// A failed export must not read as a patient with no allergies.
		return nil, errors.New("line 1: the file is empty: finish saving it, or remove it")
	case misshapen != nil && (len(rd.resources) > 0 || signOfFHIR.MatchString(text)):
		return nil, misshapen
	case len(rd.resources)+len(rd.deleted) == 0:
		rd.warnings = append(rd.warnings, path+": passed over, since it holds no FHIR resource")
	}
	return new(rd.document), nil
}

func decode(data []byte) (string, error) {
	enc := cmp.Or(unitext.Marked(data), unitext.Unmarked(data), unicode.UTF8)
	text := string(data)
	if enc != unicode.UTF8 {
		var err error
		if text, err = enc.NewDecoder().String(text); err != nil {
			return "", fmt.Errorf("decoding the file: %w", err)
		}
		if before, _, broken := strings.Cut(text, "\ufffd"); broken {
			return "", fmt.Errorf("line %d: a character is broken: export the file again", 1+strings.Count(before, "\n"))
		}
	}
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	// Joining files leaves their marks at the start of lines, and DOS tools end one with Ctrl-Z.
	text = strings.ReplaceAll(strings.TrimLeft(text, "\ufeff"), "\n\ufeff", "\n")
	return strings.TrimSuffix(text, "\x1a"), nil
}

// syntaxError replaces the decoder's error, which quotes the file.
func (rd *reader) syntaxError(err error) error {
	offset := len(rd.text)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset = min(offset, int(syntax.ByteOffset))
	}
	fault := "this is not valid JSON: correct it, or export the file again"
	switch r, size := utf8.DecodeRuneInString(rd.text[offset:]); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		fault = "the file stops in the middle of a resource: finish saving it, or export it again"
	case errors.Is(err, jsontext.ErrDuplicateName):
		fault = "an object has the same member twice: remove one"
	case r == utf8.RuneError && size == 1:
		fault = "the text is not UTF-8: save the file as UTF-8"
	case strings.HasPrefix(strings.TrimSpace(rd.text), "<"):
		fault = "this is XML: export the records as JSON"
	}
	return fmt.Errorf("line %d: %s", rd.lineAt(offset), fault)
}

func (rd *reader) lineAt(offset int) int {
	offset = min(offset, len(rd.text)) // a server's answer comes parsed, with no text
	if offset < rd.offset {
		rd.offset, rd.line = 0, 1
	}
	rd.line += strings.Count(rd.text[rd.offset:offset], "\n")
	rd.offset = offset
	return rd.line
}

func (rd *reader) add(e *element, address reference, in *scope) error {
	switch kind := e.text("resourceType"); {
	case e.kind == '[' && !in.bundle:
		for _, item := range e.children {
			if err := rd.add(item, address, in); err != nil {
				return err
			}
		}
		return nil
	case !typeName.MatchString(kind):
		return fmt.Errorf("line %d: a resource has no valid resourceType: give it one, such as Observation", rd.lineAt(e.offset))
	case kind == "Bundle":
		return rd.addBundle(e, in)
	}
	res := rd.newResource(e, address)
	res.file, res.line, res.scope = rd.path, rd.lineAt(e.offset), in
	in.names.add(res)
	in.hasPatient = in.hasPatient || res.kind == "Patient"
	// A document is as confidential as its Composition.
	in.restricted = in.restricted || res.kind == "Composition" && res.labelled && in.purpose == "document"
	rd.resources = append(rd.resources, res)
	return nil
}

func (rd *reader) addBundle(e *element, parent *scope) error {
	in := &scope{parent: parent, bundle: true, purpose: strings.Clone(e.text("type")), restricted: rd.labelled(e), names: directory{}}
	if slices.ContainsFunc(e.list("link"), func(link *element) bool { return link.text("relation") == "next" }) {
		rd.warnings = append(rd.warnings, fmt.Sprintf("%s: line %d: this bundle is one page of several: check that the others were saved", rd.path, rd.lineAt(e.offset)))
	}
	// A history lists the newest version first.
	listed := map[[2]string]bool{}
	for _, entry := range e.list("entry") {
		request, content := entry.get("request"), entry.get("resource")
		address := parseReference(strings.Clone(entry.text("fullUrl")))
		target := parseReference(strings.Clone(request.text("url")))
		if address.literal == "" && target.id != "" {
			address = target
		}
		name := [2]string{cmp.Or(content.text("resourceType"), target.kind, address.kind), cmp.Or(content.text("id"), target.id, address.id)}
		outdated := in.purpose == "history" && name[1] != "" && listed[name]
		listed[name] = true
		switch {
		case request.text("method") == "DELETE":
			if !outdated {
				rd.deleted = append(rd.deleted, reference{server: address.server, kind: strings.Clone(name[0]), id: strings.Clone(name[1])})
			}
		case content != nil:
			first := len(rd.resources)
			if err := rd.add(content, address, in); err != nil {
				return err
			}
			for _, res := range rd.resources[first:] {
				res.outdated = res.outdated || outdated
				res.labelled = res.labelled || rd.inline(entry)
			}
		case request == nil && entry.get("response") == nil:
			return fmt.Errorf("line %d: an entry of a bundle has no resource: put it in a member named resource", rd.lineAt(entry.offset))
		}
	}
	return nil
}
