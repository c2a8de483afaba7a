package printable_test

import (
	"encoding/json"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/printable"
)

func TestLine(t *testing.T) {
	for text, want := range map[string]string{
		"Inês 李 می\u200cرود":    "Inês 李 می\u200cرود",
		"\x1b[2J\a":             `\x1b[2J\a`,
		"one\r\n\ttwo\u2028":    `one\r\n\ttwo\u2028`,
		"\u202egnp\u2066\u061c": `\u202egnp\u2066\u061c`,
		"\u009b\x9b\xff\x7f":    `\u009b\x9b\xff\x7f`,
	} {
		if got := printable.Line(text); got != want {
			t.Errorf("Line(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	const text, want = "é\x1b\u009b\u202e\U000e0041", `"é\u001b\u009b\u202e\udb40\udc41"`
	document, err := json.Marshal(text)
	if err != nil {
		t.Fatal(err)
	}
	safe := printable.JSON(document)
	var decoded string
	if err := json.Unmarshal(safe, &decoded); err != nil || decoded != text || string(safe) != want {
		t.Errorf("got %s, which decodes to %q (%v); want %s", safe, decoded, err, want)
	}
}
