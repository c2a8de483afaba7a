package episode

import (
	"reflect"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

func FuzzWorkflowAndCardCode(f *testing.F) {
	usual, err := toml.Marshal(Emergency())
	if err != nil {
		f.Fatal(err)
	}
	f.Add(string(usual))
	f.Add("\ufeffpurpose = 'a'\r\ntypes = [{name = 'b', phase = 1}, {name = 'c', closes = true}]")
	f.Add(code)
	f.Add(strings.ToLower(strings.ReplaceAll(code, "-", " – ")))
	want, _ := CardLocator(code)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := CardLocator(text)
		if err != nil && strings.Contains(err.Error(), code[:5]) || err == nil && (got == want) != (lookalikes.Replace(squeeze(text)) == squeeze(code)) {
			t.Errorf("%q as a card's code: %v", text, err)
		}

		var w, again Workflow
		if err := tomlfile.Decode("w.toml", []byte(text), &w); err != nil {
			if !strings.HasPrefix(err.Error(), "w.toml") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		if w.validate() != nil {
			return
		}
		written, _ := toml.Marshal(w)
		if err := tomlfile.Decode("w.toml", written, &again); err != nil || again.validate() != nil || !reflect.DeepEqual(again.Types, w.Types) {
			t.Errorf("%+v does not survive being written and read: %v", w, err)
		}
	})
}
