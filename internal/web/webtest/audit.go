package webtest

import (
	"os"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// Audit checks the page as it stands at phone and desktop widths, light and
// dark. It fails the test if the page scrolls sideways, or if axe-core has a
// serious or critical finding. Frames are left out: load their pages apart.
// Each look is a [Browser.Screenshot], such as NAME-phone-dark.
func (b *Browser) Audit(name string) {
	b.t.Helper()
	for _, fault := range b.audit(name) {
		b.t.Errorf("%s, %s", name, fault)
	}
}

func (b *Browser) audit(name string) (faults []string) {
	b.t.Helper()
	// A form is dimmed while it is being sent.
	b.ExpectGone("form[aria-busy=true]")
	hasAxe := b.loadAxe(name)
	original := b.look
	for _, l := range []look{phoneLight, phoneDark, desktopDark, desktopLight} {
		b.adopt(l)
		found := evaluate[[]string](b, "webtest.overflow()")
		if hasAxe {
			found = append(found, evaluate[[]string](b, "webtest.violations()")...)
		}
		for _, fault := range found {
			faults = append(faults, l.String()+": "+fault)
		}
		b.Screenshot(name + "-" + l.String())
	}
	b.adopt(original)
	return faults
}

// loadAxe looks for axe-core in a subtest, so that the story goes on without it.
func (b *Browser) loadAxe(name string) bool {
	b.t.Helper()
	if evaluate[bool](b, `"axe" in globalThis`) {
		return true
	}
	path, err := testenv.FindNodeModule(b.t, axeFile)
	if err != nil {
		b.t.Run("axe-core on "+name, func(t *testing.T) { testenv.NodeModule(t, axeFile) })
		return false
	}
	source, err := os.ReadFile(path)
	b.check(err)
	return evaluate[bool](b, string(source)+"\n;true")
}

const axeFile = "axe-core/axe.min.js"
