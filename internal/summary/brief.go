package summary

import (
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Brief puts a section into one line: how many entries it has, and the first few.
func Brief(section stanzas.Value) string {
	const named = 3
	lines := linesOf(section.JSON)
	var texts []string
	for _, line := range lines[:min(named, len(lines))] {
		if line.Status != "" {
			line.Text += " (" + line.Status + ")"
		}
		texts = append(texts, line.Text)
	}
	switch list := strings.Join(texts, "; "); {
	case len(lines) == 0:
		return "Nothing is recorded"
	case len(lines) == 1:
		return "1 entry: " + list
	case len(lines) <= named:
		return fmt.Sprintf("%d entries: %s", len(lines), list)
	default:
		return fmt.Sprintf("%d entries: %s; and %d more", len(lines), list, len(lines)-named)
	}
}
