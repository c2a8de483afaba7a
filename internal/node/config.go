package node

import (
	"fmt"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

// LoadConfig fills a role's configuration, which embeds common, from a TOML file.
func LoadConfig(path string, into any, common *config.Node) error {
	err := tomlfile.Read(path, into)
	// Settings that a later version added are not the operator's mistake.
	if versionErr := checkVersion(common.Version); versionErr != nil {
		return fmt.Errorf("%s: %w", path, versionErr)
	} else if err != nil {
		return err
	}
	if common.Dir, err = filepath.Abs(filepath.Dir(path)); err != nil {
		return err
	}
	if err := inlineSecrets(common); err != nil {
		// Not wrapped, or a secret's missing file would pass for a missing configuration.
		return fmt.Errorf("%s: %s", path, err.Error())
	}
	return nil
}

func checkVersion(version int) error {
	if version < 0 || version > config.Version {
		return fmt.Errorf("the configuration is of version %d, and this release knows only version %d; upgrade OFELIA", version, config.Version)
	}
	return nil
}
