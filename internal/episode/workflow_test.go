package episode

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

func load(t *testing.T, text string) (Workflow, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "workflow.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadWorkflow(path)
}

func TestTheManualShowsTheBuiltInWorkflow(t *testing.T) {
	manual, err := os.ReadFile("../../docs/emergency.md")
	shown := regexp.MustCompile("(?s)```toml\n(version = 1\npurpose.*?)```").FindSubmatch(manual)
	if err != nil || shown == nil {
		t.Fatalf("the manual shows no workflow: %v", err)
	}
	if got, err := load(t, string(shown[1])); err != nil || !reflect.DeepEqual(got, Emergency()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestABadWorkflowNamesItsFault(t *testing.T) {
	const head, end = "purpose = 'repair'\n", "{name = 'done', closes = true}"
	for text, mention := range map[string]string{
		head + "types = [{name = 'leak', phase = 1}]":                             "closes = true",
		head + "types = [{name = 'leak'}, " + end + "]":                           "needs a phase",
		head + "types = [{name = 'Gas Leak', phase = 1}, " + end + "]":            "lower-case word",
		head + "types = [" + end + ", " + end + "]":                               "given once",
		head + "types = [{name = 'leak', phase = 1, graded = true}, " + end + "]": "severities",
		head + "types = [{name = 'done', close = true}]":                          ":2: unknown setting",
		"version = 2\ncolour = 'red'":                                             "upgrade",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("%q: %v; want a mention of %q", text, err, mention)
		}
	}
}
