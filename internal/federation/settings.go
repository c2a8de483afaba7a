package federation

import (
	"bytes"
	"embed"
	"maps"
	"path"
	"strconv"
	"text/template"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// The snippets for the XMPP server, under a federation's directory.
const (
	ProsodyFile  = "xmpp/prosody.cfg.lua"
	EjabberdFile = "xmpp/ejabberd.yml"
)

// ConfigFile returns where a member's configuration is, from the federation's directory.
func ConfigFile(name string) string { return name + ".toml" }

// DataFile returns where an authority's configuration looks for its data.
func DataFile(name string) string { return path.Join("data", name+".csv") }

//go:embed templates
var templates embed.FS

// Go and TOML quote printable text alike, and validation lets nothing else through.
var configTemplate = template.Must(template.New("member.toml.tmpl").
	Funcs(template.FuncMap{"quote": strconv.Quote}).ParseFS(templates, "templates/member.toml.tmpl"))

type file struct {
	name    string
	content []byte
}

// settingsWith returns the files that change when an applicant joins a site.
func (f *Federation) settingsWith(site Site, a Applicant) ([]file, error) {
	files := f.filesOf(a)
	files.Node.XMPP = site.link(a.Member.Address, seal.NewID())
	if err := files.Node.XMPP.Validate(); err != nil {
		return nil, err
	}
	secrets := map[string]string{}
	maps.Copy(secrets, site.Secrets)
	secrets[a.Member.Address] = files.Node.XMPP.Secret
	site.Secrets = secrets

	var config bytes.Buffer
	err := configTemplate.Execute(&config, map[string]any{
		"Title": a.Member.Name, "File": ConfigFile(a.Name), "Site": site, "Node": files.Node, "Class": files.Class,
		"IsBroker": a.has(trust.Broker), "IsAuthority": a.Class != nil, "IsParty": a.has(trust.RelyingParty),
		"IsSource": a.has(trust.EventSource), "Events": site.eventSettings(a), "Health": a.Health,
		"RevocationList": RevocationListFile, "Data": a.DataPath(),
	})
	if err != nil {
		return nil, err
	}
	shared, err := site.files()
	return append(shared, file{ConfigFile(a.Name), config.Bytes()}), err
}

func (s Site) files() ([]file, error) {
	const rewritten = " `ofelia ca issue` rewrites this file. "
	s.Version = siteVersion
	saved, err := toml.Marshal(s)
	if err != nil {
		return nil, err
	}
	prosody, err := xmppserver.Snippet(xmppserver.Prosody, s.server())
	if err != nil {
		return nil, err
	}
	ejabberd, err := xmppserver.Snippet(xmppserver.Ejabberd, s.server())
	return []file{
		{siteFile, append([]byte("#"+rewritten+"New members get their settings from it.\n"), saved...)},
		{ProsodyFile, []byte("--" + rewritten + "Edit a copy.\n" + prosody)},
		{EjabberdFile, []byte("#" + rewritten + "Edit a copy.\n" + ejabberd)},
	}, err
}

func (f *Federation) writePrivate(files []file) error {
	for _, file := range files {
		if err := f.write(file.name, file.content, 0o600); err != nil {
			return err
		}
	}
	return nil
}
