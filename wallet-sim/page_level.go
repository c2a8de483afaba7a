package walletsim

import (
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"regexp"
	"slices"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/privacy"
)

var levelSetting = regexp.MustCompile(`(?m)^[ \t]*level[ \t]*=[ \t]*("[^"\n]*"|'[^'\n]*')`)

type levelView struct {
	// Level is empty for none.
	Level    string     `toml:"level"`
	OwnRules []struct{} `toml:"rule"`
}

func (levelView) Levels() []string { return privacy.Levels }

func (p *phone) levelView(r *http.Request) (view levelView, err error) {
	rules, err := p.wallet.Preferences(r.Context())
	if err == nil {
		err = toml.Unmarshal([]byte(rules.TOML), &view)
	}
	return view, err
}

func (p *phone) setLevel(_ http.ResponseWriter, r *http.Request) error {
	level := r.PostFormValue("level")
	if !r.PostForm.Has("level") || level != "" && !slices.Contains(privacy.Levels, level) {
		return errors.New("choose one of the levels in the list")
	}
	rules, err := p.wallet.Preferences(r.Context())
	if err != nil {
		return err
	}
	text, err := withLevel(rules.TOML, level)
	if err == nil {
		_, err = p.wallet.SetPreferences(r.Context(), "preferences", []byte(text))
	}
	return err
}

// withLevel changes the level in a preferences file. It edits the text, so that
// the person's own rules and comments stay as she wrote them.
func withLevel(text, level string) (string, error) {
	want, got := map[string]any{}, map[string]any{}
	if err := toml.Unmarshal([]byte(text), &want); err != nil {
		return "", err
	}
	setting := fmt.Sprintf("level = %q", level)
	if at := levelSetting.FindStringIndex(text); at != nil {
		text = text[:at[0]] + setting + text[at[1]:]
	} else {
		text = setting + "\n" + text
	}
	if want["level"] = level; want["version"] == nil {
		want["version"], text = int64(1), "version = 1\n"+text
	}
	if toml.Unmarshal([]byte(text), &got) != nil || !reflect.DeepEqual(got, want) {
		return "", errors.New("the level cannot be changed here without risk to your own rules; change it in your preferences file")
	}
	return text, nil
}
