package xmppserver

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// readyLine is printed by each launcher's script once the accounts exist.
const readyLine = "private instance is ready"

// A launcher runs an installed server. The server runs in Config.Dir and every
// path it is given is relative, so the directory's name never needs quoting.
type launcher struct {
	command   func() (*exec.Cmd, error)
	config    string // its configuration file, and the name of that file's template
	script    string // likewise, what creates the accounts and prints readyLine
	portInUse string // what the server logs when it cannot bind
}

var launchers = map[Kind]launcher{
	Prosody: {
		command:   prosodyCommand,
		config:    "prosody.cfg.lua",
		script:    "mod_provision.lua",
		portInUse: "Failed to open server port",
	},
	Ejabberd: {
		command:   ejabberdCommand,
		config:    "ejabberd.yml",
		script:    "provision.erl",
		portInUse: "address already in use",
	},
}

// start fills in the ports of cfg.
func (l launcher) start(ctx context.Context, cfg *Config) (proc *daemon.Process, err error) {
	err = daemon.WithPorts([]int{cfg.ComponentPort, cfg.BOSHPort, 0, cfg.S2SPort}, func(ports []int) error {
		cfg.ComponentPort, cfg.BOSHPort = ports[0], ports[1]
		if cfg.Federated {
			cfg.S2SPort = ports[3]
		}
		proc, err = l.run(ctx, settings{Config: *cfg, ClientPort: ports[2], Private: true})
		return err
	})
	return proc, err
}

func (l launcher) run(ctx context.Context, s settings) (*daemon.Process, error) {
	for _, name := range []string{l.config, l.script} {
		text, err := render(name, s)
		if err != nil {
			return nil, err
		}
		if name == l.config && s.Edit != nil {
			text = s.Edit(text)
		}
		if err := os.WriteFile(filepath.Join(s.Dir, name), []byte(text), 0o600); err != nil {
			return nil, err
		}
	}
	cmd, err := l.command()
	if err != nil {
		return nil, err
	}
	cmd.Dir = s.Dir
	return daemon.Start(ctx, daemon.Program{Cmd: cmd, Log: filepath.Join(s.Dir, logName), Ready: readyLine, PortInUse: l.portInUse})
}

func prosodyCommand() (*exec.Cmd, error) {
	prosody, err := daemon.Find("prosody", "prosody")
	if err != nil {
		return nil, err
	}
	return exec.Command(prosody, "-F", "--config", "./prosody.cfg.lua"), nil
}

// ejabberdCommand runs Erlang directly, because ejabberdctl refuses ordinary
// users and starts the port mapper. A node without a name needs no mapper.
func ejabberdCommand() (*exec.Cmd, error) {
	libs, err := ejabberdLibs()
	if err != nil {
		return nil, err
	}
	erl, err := daemon.Find("erl", "ejabberd")
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(erl, "-noinput",
		"+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none", // Idle schedulers sleep, not spin.
		"-mnesia", "dir", `"database"`,
		"-s", "ejabberd",
		"-eval", `ok = file:eval("provision.erl")`)
	cmd.Env = []string{
		"PATH=" + os.Getenv("PATH"), "HOME=.", "LANG=C.UTF-8",
		"ERL_LIBS=" + libs, "ERL_CRASH_DUMP_SECONDS=0",
		"EJABBERD_CONFIG_PATH=ejabberd.yml", "EJABBERD_LOG_PATH=ejabberd.log",
	}
	return cmd, nil
}

// ejabberdLibs finds the directory that holds ejabberd's Erlang applications.
func ejabberdLibs() (string, error) {
	for _, libs := range []string{"/usr/lib/*", "/usr/lib", "/usr/lib64/erlang/lib", "/usr/local/lib", "/opt/homebrew/opt/ejabberd/lib"} {
		apps, err := filepath.Glob(filepath.Join(libs, "ejabberd-*", "ebin", "ejabberd.app"))
		if err != nil {
			return "", fmt.Errorf("look for ejabberd: %w", err)
		}
		if len(apps) > 0 {
			return filepath.Join(apps[0], "..", "..", ".."), nil
		}
	}
	return "", errors.New("ejabberd is not installed (on Debian: apt install ejabberd)")
}
