package privacy

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ofelia-federation/ofelia/internal/printable"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	fileVersion = 1
	// MaxFileSize bounds a file of regulation or preferences.
	MaxFileSize = 256 << 10
	// maxMatches is more than fit in a policy, since each takes over 256 bytes.
	maxMatches = xacml.MaxSize / 256
)

// A file is the text of regulation or preferences, kept to place faults in it.
type file struct {
	name string
	text []byte
}

// A fault is a setting that is well-formed TOML and still wrong.
type fault struct{ setting, cause string }

func faultf(setting, format string, args ...any) *fault {
	return &fault{setting, fmt.Sprintf(format, args...)}
}

// topLevel stands for the settings above the first rule, where a rule's index is expected.
const topLevel = -1

func (f file) decode(into any) error {
	if len(f.text) > MaxFileSize {
		return fmt.Errorf("%s is larger than %d KiB; merge or remove rules", f.name, MaxFileSize>>10)
	}
	return tomlfile.Decode(f.name, f.text, into)
}

// compiled is a file as XACML text, and as the decision point loaded that text.
type compiled struct {
	xml    []byte
	policy *xacml.Policy
}

func (f file) load(root element) (compiled, error) {
	xml, err := root.document()
	if err != nil {
		return compiled{}, err
	}
	if len(xml) > xacml.MaxSize {
		return compiled{}, f.tooLarge()
	}
	policy, err := xacml.Load(f.name+" as XACML", xml)
	return compiled{xml, policy}, err
}

func (f file) tooLarge() error {
	return fmt.Errorf("%s would be more than %d MiB of XACML; remove rules, or shorten their lists with * and service types", f.name, xacml.MaxSize>>20)
}

func (f file) checkVersion(version int) error {
	switch {
	case version == fileVersion:
		return nil
	case version > fileVersion:
		return f.errorAt(topLevel, faultf("version", "version %d is newer than this program reads; upgrade OFELIA", version))
	}
	return f.errorAt(topLevel, faultf("version", "the version is missing or wrong; start the file with version = %d", fileVersion))
}

func (f file) errorAt(rule int, wrong *fault) error {
	return fmt.Errorf("%s:%d: %s", f.name, f.line(rule, wrong.setting), wrong.cause)
}

// line finds a setting of a rule or, if it is not there, the start of the rule.
func (f file) line(rule int, setting string) int {
	text, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), f.text) // decode has accepted it
	var parser unstable.Parser
	parser.Reset(text)
	start, current := 0, topLevel
	for parser.NextExpression() {
		expression := parser.Expression()
		keys := expression.Key()
		keys.Next()
		key := keys.Node()
		if expression.Kind == unstable.ArrayTable {
			current++
		}
		switch name := strings.ToLower(string(key.Data)); {
		case current == rule && name == setting:
			return parser.Shape(key.Raw).Start.Line
		case current <= rule && name == "rule":
			start = parser.Shape(key.Raw).Start.Line
		}
	}
	return cmp.Or(start, 1)
}

var ruleID = regexp.MustCompile(`^[\pL\pN][\pL\pN ._-]{0,63}$`)

// ruleIDs are the ids that a file has used so far.
type ruleIDs map[string]bool

func (used ruleIDs) add(id string) *fault {
	switch {
	case !ruleID.MatchString(id):
		return faultf("id", `the rule needs an id of up to 64 letters, digits, spaces and hyphens, such as id = "no-marketing"`)
	case used[id]:
		return faultf("id", "an earlier rule has the id %q; give each rule its own", id)
	}
	used[id] = true
	return nil
}

// isPlainText reports whether text is one short line that XML and a terminal carry unchanged.
func isPlainText(text string) bool {
	return strings.TrimSpace(text) != "" && utf8.RuneCountInString(text) <= stanzas.MaxTextLength &&
		printable.Line(text) == text && !strings.ContainsAny(text, "\ufffe\uffff")
}

// checkList refuses an empty list, which a reader could take for all or for none.
func checkList(setting string, list []string, valid func(string) bool, fix string) *fault {
	if list != nil && len(list) == 0 {
		return faultf(setting, "%s is an empty list; name at least one, or remove the line", setting)
	}
	for _, item := range list {
		if !valid(item) {
			return faultf(setting, "%s cannot hold %.60q; %s", setting, item, fix)
		}
	}
	return nil
}
