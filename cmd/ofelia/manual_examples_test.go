package main

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

// A configuration is shown a part at a time, so only its settings' names and kinds are checked.
func TestManualTOMLLoads(t *testing.T) {
	file := filepath.Join(t.TempDir(), "example.toml")
	for _, p := range readManual(t) {
		for _, b := range p.blocks {
			if b.language != "toml" {
				continue
			}
			text := []byte(b.text)
			if err := os.WriteFile(file, text, 0o600); err != nil {
				t.Fatal(err)
			}
			_, asPreferences := privacy.ParsePreferences("preferences", text)
			_, asRegulation := privacy.ParseRegulation("regulation", text)
			_, asWorkflow := episode.LoadWorkflow(file)
			_, asEmergencyPolicy := readPolicy(file)
			refusals := []error{
				tomlfile.Decode("broker", text, &broker.Config{}),
				tomlfile.Decode("authority", text, &aa.Config{}),
				tomlfile.Decode("relying party", text, &gateway.Config{}),
				asPreferences, asRegulation, asWorkflow, asEmergencyPolicy,
			}
			if !slices.Contains(refusals, nil) {
				t.Errorf("%s:%d: nothing takes this file:\n%v", b.page, b.line, errors.Join(refusals...))
			}
		}
	}
}

// snippetScope declares what the manual's Go takes for granted.
const snippetScope = `package manual

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
	"github.com/ofelia-federation/ofelia/ofeliatest"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

var (
	ctx        context.Context
	t          *testing.T
	mux        *http.ServeMux
	authority  *aa.Authority
	party      *rp.Party
	rawIDToken string
	sessions   interface{ Subject(*http.Request) (string, bool) }

	startRegistry func(*testing.T) interface {
		aa.Source
		Transfer(subject, field string)
		Start()
		Stop()
	}
)
`

func TestManualGoCompiles(t *testing.T) {
	t.Parallel()
	files := token.NewFileSet()
	imports := compiledImports(t, files)
	for _, p := range readManual(t) {
		for _, b := range p.blocks {
			if b.language != "go" {
				continue
			}
			code := fmt.Sprintf("\n//line %s:%d\n%s", b.page, b.line+1, b.text)
			if !strings.HasPrefix(b.text, "func ") {
				code = "func _() error {" + code + "return nil\n}"
			}
			file, err := parser.ParseFile(files, "", snippetScope+code, 0)
			if err != nil {
				t.Error(err)
				continue
			}
			config := types.Config{Importer: imports, Error: func(err error) {
				if !strings.Contains(err.Error(), "and not used") {
					t.Error(err)
				}
			}}
			_, _ = config.Check("manual", files, []*ast.File{file}, nil) // Error has had them all
		}
	}
}

// compiledImports imports snippetScope's packages from the build cache.
func compiledImports(t *testing.T, files *token.FileSet) types.Importer {
	t.Helper()
	scope, err := parser.ParseFile(files, "", snippetScope, parser.ImportsOnly)
	if err != nil {
		t.Fatal(err)
	}
	list := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}")
	for _, spec := range scope.Imports {
		list.Args = append(list.Args, strings.Trim(spec.Path.Value, `"`))
	}
	list.Stderr = t.Output()
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(output)) {
		name, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[name] = file
	}
	return importer.ForCompiler(files, "gc", func(name string) (io.ReadCloser, error) { return os.Open(compiled[name]) })
}
