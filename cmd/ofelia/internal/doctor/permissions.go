package doctor

import (
	"os"
	"regexp"
	"runtime"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

// checkPermissions allows a group to read, since that is how a service is given
// files that it may not change. A missing file is another check's to report.
func (e *examination) checkPermissions(configFile string) {
	c := e.on("permissions")
	if runtime.GOOS == "windows" {
		c.skip(Remedy{Fix: "See with icacls that only the service's account can read its keys and this file."}, "access lists are not read on Windows")
		return
	}
	var settings map[string]any
	_ = tomlfile.Read(configFile, &settings) // it has been read once already
	paths := []string{configFile}
	for _, name := range append(secretFiles(settings), e.node.Database.Path) {
		paths = append(paths, e.node.Resolve(name))
	}
	for _, path := range slices.Compact(slices.Sorted(slices.Values(paths))) {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o006 != 0 {
			c.fail(Remedy{Fix: "Run chmod o-rwx on it. If others have used this machine, replace the secrets in it."},
				"%s is open to every user (mode %04o)", path, info.Mode().Perm())
		}
	}
	c.okUnlessFaulted("the configuration, the keys and the database are closed to other users")
}

var secretSetting = regexp.MustCompile(`(^|_)(key|(secret|password|token|dsn|bearer|basic)_file)$`)

// secretFiles returns the values of the settings that name a secret's file, in whichever section.
func secretFiles(section any) (names []string) {
	switch section := section.(type) {
	case []any:
		for _, table := range section {
			names = append(names, secretFiles(table)...)
		}
	case map[string]any:
		for setting, value := range section {
			if name, ok := value.(string); ok && secretSetting.MatchString(setting) {
				names = append(names, name)
			}
			names = append(names, secretFiles(value)...)
		}
	}
	return names
}
