package walletsim

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

var levelSetting = regexp.MustCompile(`(?m)^[ \t]*level[ \t]*=[ \t]*("[^"\n]*"|'[^'\n]*')`)

// SetLevel puts a ready-made set of preferences under the person's own rules,
// which stay. The levels are strict, balanced and open; empty is none.
func (w *Wallet) SetLevel(ctx context.Context, level string) (Rules, error) {
	if level != "" && !slices.Contains(privacy.Levels, level) {
		return Rules{}, fmt.Errorf("there is no level %q; choose one of %s", level, strings.Join(privacy.Levels, ", "))
	}
	err := w.core.ChangePolicy(ctx, "preferences", func(p *core.Policy) (err error) {
		p.Preferences, err = withLevel(p.Preferences, level)
		return err
	})
	if err != nil {
		return Rules{}, err
	}
	return w.Preferences(ctx)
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
