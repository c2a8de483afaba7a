package webtest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// Eval waits for a target, and evaluates a JavaScript expression in which it is e.
func Eval[T any](b *Browser, target, expression string) T {
	b.t.Helper()
	var result []T
	testenv.Eventually(b.t, target, func() bool {
		result = evaluate[[]T](b, fmt.Sprintf("(async e => e ? [await (%s)] : [])(webtest.find(%s))", expression, quote(target)))
		return len(result) > 0
	})
	return result[0]
}

// Text returns the text that a target shows.
func (b *Browser) Text(target string) string {
	b.t.Helper()
	return Eval[string](b, target, "e.innerText ?? e.textContent")
}

// Expect waits until a target is there and shows all these texts.
func (b *Browser) Expect(target string, texts ...string) {
	b.t.Helper()
	var shown string
	met := false
	defer func() {
		if !met {
			b.t.Logf("%s last showed %q", target, shown)
		}
	}()
	testenv.Eventually(b.t, fmt.Sprintf("%s to show %q", target, texts), func() bool {
		shown = b.Text(target)
		met = !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(shown, text) })
		return met
	})
}

// ExpectGone waits until nothing visible matches a target.
func (b *Browser) ExpectGone(target string) {
	b.t.Helper()
	testenv.Eventually(b.t, target+" to go", func() bool {
		return evaluate[bool](b, fmt.Sprintf("!webtest.find(%s)", quote(target)))
	})
}

// Without fails the test if a target's HTML, shown or hidden, has any of these texts.
func (b *Browser) Without(target string, texts ...string) {
	b.t.Helper()
	html := Eval[string](b, target, "e.outerHTML")
	for _, text := range texts {
		if strings.Contains(html, text) {
			b.t.Errorf("%s holds %q", target, text)
		}
	}
}

// evaluate tries again if one page gives way to another meanwhile.
func evaluate[T any](b *Browser, script string) (result T) {
	b.t.Helper()
	testenv.Eventually(b.t, "the page to load", func() bool {
		var err error
		result, err = chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
		if interrupted(err) {
			return false
		}
		b.check(err)
		return true
	})
	return result
}

// interrupted goes by the text, as the protocol has one code for most errors.
func interrupted(err error) bool {
	if _, thrown := errors.AsType[*chromedp.ExceptionError](err); err == nil || thrown {
		return false
	}
	text := strings.ToLower(err.Error())
	return strings.Contains(text, "execution context") || strings.Contains(text, "navigated")
}

// quote returns a JavaScript literal.
func quote(text string) string {
	literal, _ := json.Marshal(text) // every string has one
	return string(literal)
}
