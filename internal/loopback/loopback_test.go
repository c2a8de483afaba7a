package loopback

import (
	"net/url"
	"testing"
)

func TestHost(t *testing.T) {
	for host, want := range map[string]bool{
		"localhost": true, "LocalHost": true, "127.0.0.1": true, "127.8.9.10": true, "::1": true, "::ffff:127.0.0.1": true,

		"": false, "0.0.0.0": false, "::": false, "192.0.2.1": false, "2001:db8::1": false, "example.org": false,
		// DNS answers for these.
		"localhost.": false, "a.localhost": false, "localhost.example.org": false, "127.0.0.1.example.org": false,
		// Resolvers differ on these.
		"127.1": false, "0177.0.0.1": false, "2130706433": false,
		"127.0.0.1:80": false, "[::1]": false,
	} {
		if got := Host(host); got != want {
			t.Errorf("Host(%q) = %v", host, got)
		}
	}
}

func TestOrHTTPS(t *testing.T) {
	for text, want := range map[string]bool{
		"https://example.org/a": true, "http://localhost:8080": true, "http://[::1]:8080/": true,

		"http://example.org": false, "http://localhost@example.org": false, "https://ann:secret@example.org": false,
		"https:///a": false, "ftp://localhost": false, "localhost": false,
	} {
		address, err := url.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		if got := OrHTTPS(address); got != want {
			t.Errorf("OrHTTPS(%q) = %v", text, got)
		}
	}
}
