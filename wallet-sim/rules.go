package walletsim

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An outline is a preferences file as it is written. The functions here edit
// the file's text, so that the person's own layout and comments stay.
type outline struct {
	Level string    `toml:"level"`
	Rules []ownRule `toml:"rule"`
}

type ownRule struct {
	ID            string   `toml:"id,omitempty"`
	Attributes    []string `toml:"attributes"`
	Personas      []string `toml:"personas,omitempty"`
	Parties       []string `toml:"parties,omitempty"`
	ServiceTypes  []string `toml:"service_types,omitempty"`
	Decision      string   `toml:"decision"`
	Precision     string   `toml:"precision,omitempty"`
	Purposes      []string `toml:"purposes,omitempty"`
	Retention     string   `toml:"retention,omitempty"`
	RetentionDays int64    `toml:"retention_days,omitempty"`
	Recipients    []string `toml:"recipients,omitempty"`
	stanzas.Schedule
}

// Key tells a rule from others by what it says, since it may have no ID and its place may change.
func (r ownRule) Key() string {
	text, _ := json.Marshal(r) // strings and a number always can be
	return seal.Hash("preference", string(text))
}

var errHandWritten = errors.New("this cannot be changed here without risk to your own rules; change it in your preferences file")

func outlineOf(text string) (outline, error) {
	var o outline
	err := toml.Unmarshal([]byte(text), &o)
	return o, err
}

// withRule adds a rule at the end, under an ID that is free.
func withRule(text string, rule ownRule) (string, error) {
	want, err := outlineOf(text)
	if err != nil {
		return "", err
	}
	for _, other := range want.Rules {
		if other.ID = ""; other.Key() == rule.Key() {
			return "", errors.New("you have this rule already")
		}
	}
	for n := len(want.Rules) + 1; rule.ID == "" || slices.ContainsFunc(want.Rules, func(r ownRule) bool { return r.ID == rule.ID }); n++ {
		rule.ID = fmt.Sprint("my rule ", n)
	}
	settings, err := toml.Marshal(rule)
	if err != nil {
		return "", err
	}
	if want.Level == "" && len(want.Rules) == 0 {
		if text, err = withLevel(text, ""); err != nil { // which starts the file, if need be
			return "", err
		}
	}
	want.Rules = append(want.Rules, rule)
	return checked(strings.TrimRight(text, "\r\n")+"\n\n[[rule]]\n"+string(settings), want)
}

// withoutRule takes out the rule with a key, and leaves any comments that were in it.
func withoutRule(text, key string) (string, error) {
	want, err := outlineOf(text)
	if err != nil {
		return "", err
	}
	i := slices.IndexFunc(want.Rules, func(r ownRule) bool { return r.Key() == key })
	if i < 0 {
		return "", errors.New("that rule has been changed or removed meanwhile; look at the list again")
	}
	tables := tablesOf(text)
	if len(tables) != len(want.Rules) {
		return "", errHandWritten
	}
	var rest string
	if i+1 < len(tables) {
		rest = text[tables[i+1].start:]
	}
	want.Rules = slices.Delete(want.Rules, i, i+1)
	return checked(text[:tables[i].start]+tables[i].comments+rest, want)
}

func checked(text string, want outline) (string, error) {
	got, err := outlineOf(text)
	if err != nil || got.Level != want.Level || !slices.EqualFunc(got.Rules, want.Rules, func(a, b ownRule) bool { return reflect.DeepEqual(a, b) }) {
		return "", errHandWritten
	}
	return text, nil
}

// A table is one [[rule]], from the start of its line up to the next.
type table struct {
	start    int
	comments string
}

func tablesOf(text string) []table {
	parser := unstable.Parser{KeepComments: true}
	parser.Reset([]byte(text))
	var tables []table
	for parser.NextExpression() {
		expression := parser.Expression()
		if expression.Kind == unstable.ArrayTable {
			keys := expression.Key()
			keys.Next()
			tables = append(tables, table{start: strings.LastIndexByte(text[:keys.Node().Raw.Offset], '\n') + 1})
		}
		if len(tables) > 0 {
			tables[len(tables)-1].comments += commentsFrom(expression)
		}
	}
	return tables
}

// commentsFrom returns the comments in a node and in those that follow it, one to a line.
func commentsFrom(node *unstable.Node) string {
	var comments strings.Builder
	for ; node != nil; node = node.Next() {
		if node.Kind == unstable.Comment {
			comments.WriteString(strings.TrimRight(string(node.Data), "\r") + "\n")
		}
		comments.WriteString(commentsFrom(node.Child()))
	}
	return comments.String()
}
