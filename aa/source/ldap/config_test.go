package ldap

import "testing"

func TestPlainTextStaysOnLoopback(t *testing.T) {
	for url, allowed := range map[string]bool{
		"ldap://localhost": true, "ldap://127.0.0.1:389": true, "ldap://[::1]": true, "ldaps://ldap.example": true,
		"ldap://ldap.example": false, "ldap://localhost.example": false, "ldap://192.0.2.1": false, "cldap://localhost": false,
	} {
		// This only reads the settings, and connects to nothing.
		if _, err := (&Config{URL: url}).server(); (err == nil) != allowed {
			t.Errorf("%s gave %v", url, err)
		}
	}
}
