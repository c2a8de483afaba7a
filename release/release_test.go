//go:build linux

package main

import (
	"archive/zip"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func standIn() release {
	return release{
		version: "1.2.3-rc.1", date: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), maintainer: "Ana Lobo <ana@example.org>",
		documents: []file{{"LICENSE", 0o644, []byte("terms")}, {"docs/guides/é.md", 0o644, []byte("guide")}},
		build: func(p platform) (program, error) {
			return program{binary: []byte("#!/bin/sh\necho " + p.String() + "\n"), notices: []byte("notices")}, nil
		},
	}
}

// shell runs a script in dir, and returns what it prints.
func shell(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out))
}

func TestRelease(t *testing.T) {
	dir, again := t.TempDir(), t.TempDir()
	for _, out := range []string{dir, again} {
		if err := standIn().write(out, platforms); err != nil {
			t.Fatal(err)
		}
	}
	if err := standIn().write(dir, platforms); err == nil {
		t.Error("wrote over an earlier release")
	}
	expect := func(t *testing.T, script, want string) {
		t.Helper()
		if got := shell(t, dir, script); got != want {
			t.Errorf("%s\ngot  %q\nwant %q", script, got, want)
		}
	}

	t.Run("a second build has the same checksums", func(t *testing.T) {
		expect(t, "sha256sum -c '"+again+"/SHA256SUMS' | grep -c OK$", "7")
	})
	t.Run("tarball", func(t *testing.T) {
		expect(t, "tar xzf *_darwin_arm64.tar.gz; cd ofelia_1.2.3-rc.1_darwin_arm64; ./ofelia; cat LICENSE docs/guides/é.md "+noticesFile,
			"darwin/arm64\ntermsguidenotices")
	})
	t.Run("zip file", func(t *testing.T) {
		const name = "ofelia_1.2.3-rc.1_windows_amd64"
		archive, err := zip.OpenReader(filepath.Join(dir, name+".zip"))
		if err != nil {
			t.Fatal(err)
		}
		defer archive.Close()
		if binary, err := fs.ReadFile(archive, name+"/ofelia.exe"); err != nil || !strings.Contains(string(binary), "windows/amd64") {
			t.Errorf("ofelia.exe is %q, %v", binary, err)
		}
	})
	t.Run("Debian package", func(t *testing.T) {
		if _, err := exec.LookPath("dpkg-deb"); err != nil {
			t.Skip("install dpkg")
		}
		expect(t, "dpkg-deb --show --showformat '${Version} ${Architecture}' *_arm64.deb", "1.2.3~rc.1 arm64")
		expect(t, "dpkg-deb --raw-extract *_amd64.deb root; cd root; md5sum --quiet -c DEBIAN/md5sums; usr/bin/ofelia", "linux/amd64")
		expect(t, "grep ^Copyright: root/usr/share/doc/ofelia/copyright", "Copyright: 2026 The OFELIA authors")
		expect(t, "for script in postinst prerm postrm; do sh -n root/DEBIAN/$script; done; sed -n 's/^ExecStart=//p' root/lib/systemd/system/*",
			"/usr/bin/ofelia aa serve -c /etc/ofelia/%i.toml\n"+
				"/usr/bin/ofelia broker serve -c /etc/ofelia/%i.toml\n"+
				"/usr/bin/ofelia rp gateway -c /etc/ofelia/%i.toml")
		expect(t, `cd root; mkdir -p etc/ofelia var/lib/ofelia/broker; echo key >etc/ofelia/k; echo rows >var/lib/ofelia/broker/db
			DPKG_ROOT=$PWD DEBIAN/postrm purge >/dev/null; cat etc/ofelia/k var/lib/ofelia/broker/db`, "key\nrows")
	})
}

func TestVersions(t *testing.T) {
	for tag, want := range map[string]string{"v1.2.3": "1.2.3", "v0.1.0-rc.1": "0.1.0-rc.1", "1.2.3": "", "v1.2": "", "v1.2.3-a-b": "", "v1.2.3 -X a=b": "", "v1.2.3\n": ""} {
		if got, err := parseVersion(tag); got != want || (err == nil) != (want != "") {
			t.Errorf("%q gave %q, %v; want %q", tag, got, err, want)
		}
	}
}

func TestEveryModuleNeedsALicence(t *testing.T) {
	dir := t.TempDir()
	modules := []string{"example.org/lib v1.0.0\t" + dir}
	if _, err := notices(modules); err == nil {
		t.Error("a module without a licence was accepted")
	}
	if err := os.WriteFile(filepath.Join(dir, "LICENSE.md"), []byte("its terms"), 0o600); err != nil {
		t.Fatal(err)
	}
	if text, err := notices(modules); err != nil || !strings.Contains(string(text), "example.org/lib v1.0.0: LICENSE.md ====\n\nits terms") {
		t.Errorf("got %q, %v", text, err)
	}
}
