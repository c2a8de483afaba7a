package tomlfile

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

type settings struct {
	XMPP struct {
		Secret string `toml:"secret"`
	} `toml:"xmpp"`
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	const text = "[xmpp]\r\nsecret = 'olá'\r\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for _, content := range []string{text, "\ufeff" + text, utf16} {
		var s settings
		if err := Decode("a.toml", []byte(content), &s); err != nil || s.XMPP.Secret != "olá" {
			t.Errorf("%q: got %q, %v", content, s.XMPP.Secret, err)
		}
	}
}

func TestErrorsGiveTheLineAndKeepTheSecret(t *testing.T) {
	for content, want := range map[string]string{
		"[xmpp]\nsecrte = 'hunter2'": "a.toml:2: unknown setting xmpp.secrte",
		"[xmpp]\nsecret = 'hunter2":  "a.toml:2:",
		"[xmpp]\nsecret = hunter2":   "a.toml:2:",
		"[xmpp]\nsecret = 12345678":  "a.toml:2:10: the value is of the wrong kind",
		"[xmpp]\nsecret = “hunter2”": "a.toml:2:10: the line has a curly quote",
		"[xmpp]\nsecret = 'ol\xe1'":  "a.toml is not UTF-8",
	} {
		err := Decode("a.toml", []byte(content), new(settings))
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") || strings.Contains(err.Error(), "12345678") {
			t.Errorf("%q: %v", content, err)
		}
	}
}
