package node

import (
	"encoding/base64"
	"fmt"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

// inlineSecrets reads the secrets that may be either in a configuration or
// elsewhere, and leaves cfg as if they had been in it.
func inlineSecrets(cfg *config.Node) error {
	for _, s := range []struct {
		setting      string
		value, place *string
	}{
		{"xmpp.secret", &cfg.XMPP.Secret, &cfg.XMPP.SecretFile},
		{"database.dsn", &cfg.Database.DSN, &cfg.Database.DSNFile},
	} {
		if *s.place == "" {
			continue
		}
		if *s.value != "" {
			return fmt.Errorf("set %s or %[1]s_file, not both", s.setting)
		}
		value, err := secret.Text(cfg.Resolve(*s.place))
		if err != nil {
			return fmt.Errorf("%s_file: %w", s.setting, err)
		}
		*s.value, *s.place = value, ""
	}
	return nil
}

func readSecret(setting, place string) (seal.Secret, error) {
	const hint = "32 random bytes in base64, such as `openssl rand -base64 32` prints"
	if place == "" {
		return seal.Secret{}, fmt.Errorf("set %s to a file with %s", setting, hint)
	}
	text, err := secret.Text(place)
	if err != nil {
		return seal.Secret{}, fmt.Errorf("%s: %w; it needs %s", setting, err, hint)
	}
	key, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(key) != len(seal.Secret{}) {
		return seal.Secret{}, fmt.Errorf("%s: %s must hold %s", setting, place, hint)
	}
	return seal.Secret(key), nil
}
