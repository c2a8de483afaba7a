package xmppserver

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"mellium.im/xmpp/jid"
)

// Kind names an XMPP server implementation.
type Kind string

// The servers that Start can run.
const (
	Embedded Kind = "embedded"
	Prosody  Kind = "prosody"
	Ejabberd Kind = "ejabberd"
)

// Kinds lists every Kind.
var Kinds = []Kind{Embedded, Prosody, Ejabberd}

func errUnknown(kind Kind) error {
	return fmt.Errorf("unknown XMPP server %q: choose one of %v", kind, Kinds)
}

// Config describes a server and who may attach to it.
type Config struct {
	Kind   Kind
	Dir    string // holds all that the server writes; created if missing
	Domain string // hosts the client accounts, such as "ofelia.localhost"

	Components map[string]string // component's domain → secret
	Accounts   map[string]string // user@Domain → password

	// PubSubOwner is the one address, a component's or an account's, that may
	// create PubSub nodes. Empty means no PubSub service.
	PubSubOwner string

	ComponentPort, BOSHPort int // zero takes a free one

	// Edit, if set, changes the text of Prosody's or ejabberd's configuration before it starts.
	Edit func(string) string

	// Federated has Prosody speak s2s on S2SPort, with the servers given to [Federate] and no other.
	Federated bool
	S2SPort   int
}

func (c Config) clone() Config {
	c.Components, c.Accounts = maps.Clone(c.Components), maps.Clone(c.Accounts)
	return c
}

// pubSub returns the PubSub service's address, or nothing if there is none.
func (c Config) pubSub() string {
	if c.PubSubOwner == "" {
		return ""
	}
	return "pubsub." + c.Domain
}

// check covers what Start and Snippet have in common, so not Kind or Dir.
func (c Config) check() error {
	if err := checkDomain(c.Domain); err != nil {
		return fmt.Errorf("domain %q: %w", c.Domain, err)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Components)) {
		if name == c.Domain {
			return fmt.Errorf("component %q needs a domain of its own, such as broker.%s", name, c.Domain)
		}
		if err := errors.Join(checkDomain(name), checkSecret(c.Components[name])); err != nil {
			return fmt.Errorf("component %q: %w", name, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Accounts)) {
		addr, err := jid.Parse(name)
		if err != nil || addr.Localpart() == "" || name != addr.Localpart()+"@"+c.Domain {
			return fmt.Errorf("account %q: write it in lower case as name@%s", name, c.Domain)
		}
		if err := checkSecret(c.Accounts[name]); err != nil {
			return fmt.Errorf("account %q: %w", name, err)
		}
	}
	for _, port := range []int{c.ComponentPort, c.BOSHPort, c.S2SPort} {
		if port < 0 || port > math.MaxUint16 {
			return fmt.Errorf("port %d is not between 0 and %d", port, math.MaxUint16)
		}
	}
	if c.BOSHPort != 0 && c.BOSHPort == c.ComponentPort {
		return fmt.Errorf("components and BOSH cannot share port %d", c.BOSHPort)
	}
	return c.checkPubSub()
}

func (c Config) checkPubSub() error {
	if c.PubSubOwner == "" {
		return nil
	}
	if _, taken := c.Components[c.pubSub()]; taken {
		return fmt.Errorf("component %q has the PubSub service's address; give it another", c.pubSub())
	}
	owner, err := jid.Parse(c.PubSubOwner)
	if err != nil || owner.Bare().String() != c.PubSubOwner || checkDomain(owner.Domainpart()) != nil {
		return fmt.Errorf("PubSub owner %q: write it in lower case, as a component's domain or as name@domain", c.PubSubOwner)
	}
	if c.PubSubOwner == c.Domain || c.PubSubOwner == c.pubSub() {
		return fmt.Errorf("PubSub owner %q is the server itself; name a component or an account", c.PubSubOwner)
	}
	return nil
}

func checkDomain(name string) error {
	foreign := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
	}
	if addr, err := jid.Parse(name); err != nil || addr.Domainpart() != name || name != strings.ToLower(name) || strings.ContainsFunc(name, foreign) {
		return errors.New("not a domain name in lower case, such as ofelia.localhost")
	}
	return nil
}

func checkSecret(secret string) error {
	if secret == "" || !utf8.ValidString(secret) || strings.ContainsFunc(secret, unicode.IsControl) {
		return errors.New("its secret must be UTF-8 text, not empty, without control characters")
	}
	return nil
}
