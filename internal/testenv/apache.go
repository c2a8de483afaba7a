package testenv

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

const apacheModules = "/usr/lib/apache2/modules"

// An ApacheSite says what a private Apache serves.
type ApacheSite struct {
	// Modules are loaded beside authn_core, authz_core, authz_user, dir, mime and
	// include, by names such as "auth_openidc".
	Modules []string
	// Directives end the configuration. They may use ${URL} and ${DIR}.
	Directives string
	// Files are written under ${DIR}, with ${URL} replaced. Those in "www/" are
	// served, and pages among them may use server-side includes.
	Files map[string]string
}

// Apache starts a stock Apache on loopback that stops with the test, and
// returns its URL, which has no slash at the end.
func Apache(t testing.TB, site ApacheSite) string {
	t.Helper()
	apache := Tool(t, "apache2", "apache2-bin")
	dir := apacheDir(t)
	logFile := filepath.Join(dir, "server.log")
	modules := loadApacheModules(t, site.Modules)

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var url string
	err := daemon.WithPorts([]int{0}, func(ports []int) error {
		address := daemon.Loopback(ports[0])
		url = "http://" + address
		writeApacheFile(t, dir, "httpd.conf", fmt.Sprintf(apacheConfig, dir, address, modules, site.Directives))
		for name, content := range site.Files {
			writeApacheFile(t, dir, name, strings.ReplaceAll(content, "${URL}", url))
		}
		server, err := daemon.Start(ctx, daemon.Program{
			Cmd:       exec.Command(apache, "-f", filepath.Join(dir, "httpd.conf"), "-DFOREGROUND"),
			Log:       logFile,
			Ready:     "resuming normal operations",
			PortInUse: "Address already in use",
		})
		if err != nil {
			return err
		}
		t.Cleanup(func() {
			if err := server.Stop(); err != nil {
				t.Logf("stop Apache: %v", err)
			}
			showOnFailure(t, logFile)
		})
		return nil
	})
	if err != nil {
		t.Fatalf("start Apache: %v", err)
	}
	return url
}

const apacheConfig = `Define DIR "%[1]s"
Define URL http://%[2]s
ServerRoot "${DIR}"
ServerName %[2]s
Listen %[2]s
User "#65534"
Group "#65534"
PidFile httpd.pid
DefaultRuntimeDir .
ErrorLog "|/bin/cat"
%[3]s
StartServers 1
ServerLimit 1
ThreadsPerChild 16
MaxRequestWorkers 16
MinSpareThreads 1
TypesConfig /dev/null
AddType text/html .html
AddDefaultCharset utf-8
AddOutputFilter INCLUDES .html
DocumentRoot "${DIR}/www"
<Directory "${DIR}/www">
  Options +IncludesNOEXEC
</Directory>
%[4]s
`

// apacheDir is readable by all, since an Apache started by root serves as nobody.
func apacheDir(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	if err := errors.Join(os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o755)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func loadApacheModules(t testing.TB, extra []string) string {
	t.Helper()
	var lines strings.Builder
	for _, name := range append([]string{"mpm_event", "authn_core", "authz_core", "authz_user", "dir", "mime", "include"}, extra...) {
		path := filepath.Join(apacheModules, "mod_"+name+".so")
		if _, err := os.Stat(path); err != nil {
			missing(t, fmt.Sprintf("Apache has no mod_%s (install libapache2-mod-%s)", name, strings.ReplaceAll(name, "_", "-")))
		}
		fmt.Fprintf(&lines, "LoadModule %s_module %s\n", name, path)
	}
	return lines.String()
}

func writeApacheFile(t testing.TB, dir, name, content string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}
