package sql

import (
	"errors"
	"regexp"
	"strings"
)

// The pieces of a query that matter are those that can hide a parameter or a
// semicolon, the parameters and semicolons themselves, and words.
const commonTokens = "(?s)`[^`]*`" + `|/\*.*?\*/|\?\d*|:\w+|\w+|`

var (
	mysqlTokens  = regexp.MustCompile(commonTokens + `'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|(?:#|--\s)[^\n]*|\S`)
	sqliteTokens = regexp.MustCompile(commonTokens + `'[^']*'|"[^"]*"|\[[^\]]*\]|--[^\n]*|\S`)
	comment      = regexp.MustCompile(`^(?:--|#|/\*)`)
)

// positional returns query with a ? for each parameter, as MySQL needs, and how many there are.
func positional(query string, tokens *regexp.Regexp) (text string, parameters int, err error) {
	var begun, ended bool
	text = tokens.ReplaceAllStringFunc(query, func(token string) string {
		switch {
		case err != nil || comment.MatchString(token):
			return token
		case ended:
			err = errors.New("query has more than one statement: keep only the SELECT")
		case !begun && token != "(" && !strings.EqualFold(token, "select") && !strings.EqualFold(token, "with"):
			err = errors.New("query must begin with SELECT or WITH")
		case token == ";":
			ended = true
			return ""
		case token == "?" || token == ":subject":
			parameters++
			return "?"
		case len(token) > 1 && (token[0] == ':' || token[0] == '?'):
			err = errors.New("query has the parameter " + token + ": the only one is :subject, or ?")
		}
		begun = true
		return token
	})
	if err == nil && parameters == 0 {
		err = errors.New("query does not use the subject: write it as SELECT … WHERE id = :subject, with no quotes around :subject")
	}
	return text, parameters, err
}
