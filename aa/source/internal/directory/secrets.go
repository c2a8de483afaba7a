package directory

import (
	"regexp"
	"strings"
)

// Every vendor has its own types for secrets, so they are known by their
// pattern. Refusing a harmless passwordExpiryTime is the price.
var (
	secretType = regexp.MustCompile(`passw|passphrase|pwd|pw$|secret|credential|pkcs(8|12)|hash|key(s|package|tab|data)?$|` +
		`token|^oath|[th]otp|^krbextradata|^(user)?pin$`)
	harmless = strings.NewReplacer("secretary", "", "publickey", "")

	// secretValue finds a password's hash filed under another type, or its
	// LDIF line joined to the one before by a stray space.
	secretValue = regexp.MustCompile(`(?i)\{(s?sha\d*|s?md5|crypt|bcrypt|argon2|pbkdf2[\w-]*|cleartext)\}|` +
		`(password|pwd|pwdhistory|pkcs12|principalkey|krb5key|2\.5\.4\.35)(;[\w-]+)*:`)
)

// isSecret takes a type's usual name, in lower case.
func isSecret(name string) bool {
	return secretType.MatchString(harmless.Replace(name))
}
