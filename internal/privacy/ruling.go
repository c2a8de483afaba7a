// Package privacy judges what a relying party asks for against regulation and
// the person's preferences, and works out what could be offered instead.
//
// Call [ParseRegulation] and [ParsePreferences], then [NewEngine]. Both files
// compile to XACML 3.0, and the engine only reads the decisions of package
// xacml, so an exported policy is the very one that is enforced.
package privacy

import (
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Context says who is asking whom, and when.
type Context struct {
	Persona string
	// Party and ServiceType come from the relying party's certificate.
	Party, ServiceType string
	Time               time.Time
}

// A Verdict says what the wallet may do with one attribute.
type Verdict int

// The verdicts, strictest first.
const (
	Forbid   Verdict = iota // by regulation; nobody can override it
	Deny                    // a preference says never
	Conflict                // a preference's terms or precision are exceeded; the person may override it
	Ask                     // the person decides
	Allow                   // a preference says yes
)

var verdictWords = [...]string{"forbid", "deny", "conflict", "ask", "allow"}

// String returns the verdict as one lower-case word.
func (v Verdict) String() string {
	if v < Forbid || v > Allow {
		v = Forbid
	}
	return verdictWords[v]
}

// A Ruling is a verdict and its grounds.
type Ruling struct {
	Verdict Verdict
	// Rule is the id of the rule that decided, or empty if none did.
	Rule string
	// Reason is one plain sentence for the person.
	Reason string
	// Schedule is that of the allowing rule, if it has one.
	Schedule *stanzas.Schedule
}
