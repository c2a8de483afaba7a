package xmltext

import (
	"strings"
	"testing"
)

func declared(label, text string) string {
	return `<?xml version="1.0" encoding="` + label + `"?>` + "\r<a>" + text + "</a>"
}

func TestEverySpellingReadsTheSame(t *testing.T) {
	for _, file := range []string{
		"<a>é</a>", "\ufeff" + declared("ISO-8859-1", "é"), "\xff\xfe<\x00a\x00>\x00\xe9\x00<\x00/\x00a\x00>\x00",
		declared("UTF16", "é"), declared("US-ASCII", "é"), declared("US-ASCII", "\xe9"),
		declared("latin-1", "\xe9"), declared("windows_1252", "\xe9"), declared("Latin-9", "\xe9"), declared("IBM437", "\x82"),
	} {
		var got string
		text, _, err := ToUTF8([]byte(file))
		if err != nil || NewDecoder(text).Decode(&got) != nil || got != "é" {
			t.Errorf("%q: got %q, %v", file, got, err)
		}
	}
}

func TestFaultsHaveALine(t *testing.T) {
	for _, c := range []struct {
		file, cause string
		line        int
	}{
		{declared("runic", ""), "unknown encoding", 1},
		{declared("UTF-8", "\r\n\xe9"), "not in the file's encoding", 3},
		{declared("Shift_JIS", "\xff"), "not in the file's encoding", 2},
	} {
		if _, line, err := ToUTF8([]byte(c.file)); err == nil || line != c.line || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%q: got line %d, %v", c.file, line, err)
		}
	}
}
