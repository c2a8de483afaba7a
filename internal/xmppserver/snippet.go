package xmppserver

import (
	"cmp"
	"embed"
	"fmt"
	"strconv"
	"strings"
	"text/template"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/embedded"
)

// The ports that a snippet uses unless told otherwise.
const (
	usualComponentPort = 5347
	usualBOSHPort      = 5280
	usualClientPort    = 5222
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"lua":          luaString,
	"yaml":         strconv.QuoteToASCII, // Go's escapes are all YAML's too.
	"erlang":       erlangBinary,
	"user":         func(addr string) string { user, _, _ := strings.Cut(addr, "@"); return user },
	"boshPath":     func() string { return boshPath },
	"maxNodeItems": func() int { return embedded.MaxNodeItems },
	"peersName":    func() string { return peersName },
	"readyLine":    func() string { return readyLine },
}).ParseFS(templateFiles, "templates/*"))

// settings is what the templates see.
type settings struct {
	Config
	ClientPort int  // ejabberd takes its BOSH limits from a listener for plain clients
	Private    bool // add what a whole, isolated instance needs
}

// Snippet returns what an operator adds to the configuration of a Prosody or
// ejabberd server so that it carries cfg's domain, components, accounts and
// PubSub service. The text holds the components' secrets. Zero ports become the
// usual 5347 and 5280; cfg.Kind and cfg.Dir are ignored. Start runs on this same
// text.
func Snippet(kind Kind, cfg Config) (string, error) {
	l, ok := launchers[kind]
	if !ok {
		return "", fmt.Errorf("no configuration can be written for %q: choose %s or %s", kind, Prosody, Ejabberd)
	}
	cfg.ComponentPort = cmp.Or(cfg.ComponentPort, usualComponentPort)
	cfg.BOSHPort = cmp.Or(cfg.BOSHPort, usualBOSHPort)
	if err := cfg.check(); err != nil {
		return "", err
	}
	return render(l.config, settings{Config: cfg, ClientPort: usualClientPort})
}

// PubSub returns the PubSub service's address, or nothing if there is none.
func (s settings) PubSub() string { return s.pubSub() }

// OwnerIsAccount tells an account from a component.
func (s settings) OwnerIsAccount() bool { return strings.Contains(s.PubSubOwner, "@") }

func render(name string, s settings) (string, error) {
	var text strings.Builder
	if err := templates.ExecuteTemplate(&text, name+".tmpl", s); err != nil {
		return "", fmt.Errorf("write %s: %w", name, err)
	}
	return text.String(), nil
}

// luaString quotes s with the one kind of escape that every Lua version has.
func luaString(s string) string {
	var quoted []byte
	for _, b := range []byte(s) {
		if b < ' ' || b > '~' || b == '"' || b == '\\' {
			quoted = fmt.Appendf(quoted, `\%03d`, b)
		} else {
			quoted = append(quoted, b)
		}
	}
	return `"` + string(quoted) + `"`
}

// erlangBinary writes s byte by byte, which leaves nothing to escape.
func erlangBinary(s string) string {
	numbers := make([]string, len(s))
	for i, b := range []byte(s) {
		numbers[i] = strconv.Itoa(int(b))
	}
	return "<<" + strings.Join(numbers, ",") + ">>"
}
