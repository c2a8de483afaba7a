package row

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ParseBoolean also takes TRUE and FALSE as translated spreadsheets save them.
func ParseBoolean(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar":
		return true, nil
	case "false", "f", "no", "n", "0", "falsch", "faux", "falso", "onwaar":
		return false, nil
	}
	return false, errors.New("this is neither true nor false: write yes or no")
}

// ParseGender follows OpenID Connect, which defines "female" and "male" and
// allows other values.
func ParseGender(text string) (any, error) {
	text = strings.ToLower(text)
	switch text {
	case "f", "woman":
		return "female", nil
	case "m", "man":
		return "male", nil
	case "o", "x":
		return "other", nil
	case "u", "unk", "unknown":
		return nil, nil
	}
	if utf8.RuneCountInString(text) == 1 || !strings.ContainsFunc(text, unicode.IsLetter) {
		return nil, errors.New("this code for a gender is not known: write a word, such as female or male")
	}
	return text, nil
}
