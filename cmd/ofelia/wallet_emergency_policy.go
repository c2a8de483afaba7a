package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const policyVersion = 1

// A policyFile is an emergency policy as a person edits it.
type policyFile struct {
	// Version is the format's. Zero means the first.
	Version int `toml:"version"`
	walletsim.EmergencyPolicy
}

const policyHeading = `# An emergency policy, for: ofelia wallet emergency enable --policy FILE
# A filter wakes its sections for an admitted responder of that service type. A final * in a
# section stands for any ending. A source is trusted by its service_type or its address, and
# may start an episode only if it opens. With no further event, a step sleeps after backstop_hours.
`

func readPolicy(path string) (walletsim.EmergencyPolicy, error) {
	var file policyFile
	err := tomlfile.Read(path, &file)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("there is no policy file %q; `ofelia wallet emergency show --toml` prints one to start from", path)
	case file.Version < 0 || file.Version > policyVersion:
		err = fmt.Errorf("%s is of version %d, and this release knows only version %d; upgrade OFELIA", path, file.Version, policyVersion)
	case err == nil && (len(file.Filters) == 0 || len(file.Sources) == 0):
		err = fmt.Errorf("%s needs at least one [[filters]] and one [[sources]] table", path)
	}
	for i, f := range file.Filters {
		if err == nil && len(f.Sections) == 0 {
			err = fmt.Errorf("%s: filter %d has no sections; list some, or remove it", path, i+1)
		}
	}
	return file.EmergencyPolicy, err
}

func writePolicy(w io.Writer, policy walletsim.EmergencyPolicy) error {
	content, err := toml.Marshal(policyFile{policyVersion, policy})
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s", policyHeading, content)
	}
	return err
}
