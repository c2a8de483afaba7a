package webtest

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// maxTabs is more than anybody would press to reach a control.
const maxTabs = 300

// Reach presses Tab or Shift+Tab, and arrows among radio buttons, until a
// control has the focus. It fails the test if that never happens, or if no
// outline shows it. All the other keyboard methods start with it.
func (b *Browser) Reach(target string) {
	b.t.Helper()
	b.check(b.reach(target))
}

func (b *Browser) reach(target string) error {
	b.t.Helper()
	for range maxTabs {
		var move string
		testenv.Eventually(b.t, target+" to be enabled, in a form that is not busy", func() bool {
			move = Eval[string](b, target, "webtest.nextMove(e)")
			return move != "wait"
		})
		switch move {
		case "arrived":
			return nil
		case "unmarked":
			return fmt.Errorf("%s has the focus, but no outline shows it", target)
		case "forward":
			b.Keys(kb.Tab)
		case "back":
			run(b, chromedp.KeyEvent(kb.Tab, chromedp.KeyModifiers(kb.ModifierShift)))
		case "arrow":
			b.Keys(kb.ArrowDown)
		}
	}
	return fmt.Errorf("%d presses of Tab did not reach %s", maxTabs, target)
}

// Keys presses keys wherever the focus is. Package [kb] names the special ones.
func (b *Browser) Keys(keys string) {
	b.t.Helper()
	run(b, chromedp.KeyEvent(keys))
}

// operate reaches a control and presses keys. If the page replaces the control
// before it has had the event, operate starts again with the new one.
func (b *Browser) operate(target, event string, press func()) {
	b.t.Helper()
	testenv.Eventually(b.t, target+" to get the event "+event, func() bool {
		b.Reach(target)
		if !Eval[bool](b, target, fmt.Sprintf("webtest.aim(e, %q)", event)) {
			return false
		}
		press()
		return !evaluate[bool](b, "webtest.missed()")
	})
}

// Press presses Enter on a button, a link or a summary, or in a field.
func (b *Browser) Press(target string) {
	b.t.Helper()
	b.operate(target, "keydown", func() {
		// One event with its text, so that the page cannot change halfway.
		enter := input.DispatchKeyEventParams{Type: kb.KeyDown, Key: "Enter", Code: "Enter", WindowsVirtualKeyCode: '\r', Text: "\r"}
		call(b, input.DispatchKeyEvent, enter)
		enter.Type, enter.Text = kb.KeyUp, ""
		call(b, input.DispatchKeyEvent, enter)
	})
}

// Type replaces the text in a field, and presses Enter if text ends in "\n".
// For a date or a time, text is the keys to press, such as "0930A".
func (b *Browser) Type(target, text string) {
	b.t.Helper()
	text, enter := strings.CutSuffix(text, "\n")
	if Eval[bool](b, target, "/date|time|month|week/.test(e.type)") {
		const mostParts = 7 // of a date and time; typing starts at the first
		b.operate(target, "keydown", func() { b.Keys(strings.Repeat(kb.ArrowLeft, mostParts) + text) })
	} else if text != "" || Eval[bool](b, target, `e.value !== ""`) {
		b.operate(target, "input", func() {
			call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: kb.KeyDown, Commands: []string{"selectAll"}})
			call(b, input.InsertText, input.InsertTextParams{Text: text})
		})
	}
	if enter {
		b.Press(target)
	}
}

// Tick sets a checkbox or a radio button with Space, unless it is so already.
func (b *Browser) Tick(target string, ticked bool) {
	b.t.Helper()
	b.Reach(target)
	if Eval[bool](b, target, "e.checked") != ticked {
		b.operate(target, "change", func() { b.Keys(" ") })
	}
}

// Choose opens a drop-down list, and picks the option with this text or value.
func (b *Browser) Choose(target, option string) {
	b.t.Helper()
	b.Reach(target)
	options := "[...e.options].filter(o => !o.matches(':disabled, [hidden]'))"
	wanted := fmt.Sprintf("o => [o.label, o.value].includes(%s)", quote(option))
	position := Eval[int](b, target, options+".findIndex("+wanted+")")
	if position < 0 {
		b.t.Fatalf("%s offers %q, and not %q", target, Eval[[]string](b, target, options+".map(o => o.label)"), option)
	}
	if !Eval[bool](b, target, "[...e.selectedOptions].some("+wanted+")") {
		b.operate(target, "change", func() { b.Keys(" " + kb.Home + strings.Repeat(kb.ArrowDown, position) + kb.Enter) })
	}
}

// Upload presses a control that asks for a file, and picks the one at an absolute path.
func (b *Browser) Upload(target, path string) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	choosers := chromedp.Events(ctx, page.FileChooserOpened)
	b.Press(target)
	for chooser, err := range choosers {
		if err != nil {
			b.t.Fatalf("%s did not ask for a file: %v", target, err)
		}
		call(b, dom.SetFileInputFiles, dom.SetFileInputFilesParams{Files: []string{path}, BackendNodeID: chooser.BackendNodeID})
		return
	}
}
