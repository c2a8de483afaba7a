package web

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Refusal is an error to show to the person. The detail of a [stanzas.Error]
// is shown too. Any other error is logged, and the person is told only that
// something failed.
type Refusal struct {
	Status  int
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// Refuse returns a refusal of what a form holds, with text made a sentence.
func Refuse(text string) *Refusal {
	if first, size := utf8.DecodeRuneInString(text); size > 0 {
		text = string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
	}
	return &Refusal{Status: http.StatusUnprocessableEntity, Message: text}
}

func (p *Page) explain(r *http.Request, err error) *Refusal {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal
	}
	if public := stanzas.Public(err); public.Detail != "" {
		return Refuse(public.Detail)
	}
	if r.Context().Err() == nil {
		p.Log.Error("a page failed", "error", err)
	}
	return &Refusal{Status: http.StatusInternalServerError, Message: "Something failed on our side. Try again in a moment."}
}

func formRefusal(err error) error {
	if err == nil || errors.Is(err, http.ErrNotMultipart) {
		return nil
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return &Refusal{Status: http.StatusRequestEntityTooLarge, Message: fmt.Sprintf("That is too large. Send %d KiB at most.", tooLarge.Limit>>10)}
	}
	return &Refusal{Status: http.StatusBadRequest, Message: "The form arrived damaged. Reload the page and try again."}
}
