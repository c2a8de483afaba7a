package main

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"embed"
	"errors"
	"fmt"
	"strings"
	"text/template"
	"time"
)

//go:embed debian
var debianFiles embed.FS

var debianTemplates = template.Must(template.ParseFS(debianFiles, "debian/*"))

// Each service gets a template unit, whose instance names a configuration.
var services = []struct{ Name, Title, Command string }{
	{"broker", "identity broker", "broker serve"},
	{"aa", "attribute authority", "aa serve"},
	{"gateway", "sign-in gateway", "rp gateway"},
}

// debianPackage returns a binary package in the format of deb(5).
func (r release) debianPackage(arch string, built program) (file, error) {
	var failure error
	render := func(name string, values any) []byte {
		var text bytes.Buffer
		failure = errors.Join(failure, debianTemplates.ExecuteTemplate(&text, name, values))
		return text.Bytes()
	}
	facts := struct {
		Version, Arch, Maintainer, Date string
		Year, Kibibytes                 int
	}{
		// A tilde sorts a pre-release before its release.
		Version: strings.Replace(r.version, "-", "~", 1),
		Arch:    arch, Maintainer: r.maintainer, Date: r.date.Format(time.RFC1123Z), Year: r.date.Year(),
	}

	documents := []file{
		{"copyright", 0o644, render("copyright", facts)},
		{"changelog.gz", 0o644, compressed(render("changelog", facts), gzip.BestCompression)},
		{noticesFile, 0o644, built.notices},
	}
	data := append(under("usr/share/doc/ofelia", append(documents, r.documents...)),
		file{"usr/bin/ofelia", 0o755, built.binary},
		file{"usr/share/lintian/overrides/ofelia", 0o644, render("lintian-overrides", facts)})
	for _, s := range services {
		data = append(data, file{"lib/systemd/system/ofelia-" + s.Name + "@.service", 0o644, render("unit", s)})
	}
	var sums []byte
	for _, f := range data {
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.content), f.name)
		facts.Kibibytes += (len(f.content) + 1023) / 1024
	}
	control := []file{{"control", 0o644, render("control", facts)}, {"md5sums", 0o644, sums}}
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		control = append(control, file{script, 0o755, render(script, facts)})
	}

	controlTar, controlErr := tarball(under(".", control), r.date)
	dataTar, dataErr := tarball(under(".", data), r.date)
	content := arFile(r.date, file{"debian-binary", 0o644, []byte("2.0\n")}, file{"control.tar.gz", 0o644, controlTar}, file{"data.tar.gz", 0o644, dataTar})
	return file{fmt.Sprintf("ofelia_%s_%s.deb", r.version, arch), 0o644, content}, errors.Join(failure, controlErr, dataErr)
}

func arFile(date time.Time, members ...file) []byte {
	out := []byte("!<arch>\n")
	for _, m := range members {
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", m.name, date.Unix(), 0, 0, uint32(m.mode), len(m.content))
		if out = append(out, m.content...); len(out)%2 == 1 {
			out = append(out, '\n')
		}
	}
	return out
}
