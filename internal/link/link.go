// Package link writes and reads the one-time links that QR codes hold.
package link

import (
	"net/url"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Kind says what scanning a link does.
type Kind string

// The kinds of link.
const (
	Broker    Kind = "broker"    // sets up a wallet
	Authority Kind = "authority" // enrols it with an authority
	Request   Kind = "request"   // fetches a relying party's request
	Portal    Kind = "portal"    // signs a relative in at an authority
)

const (
	// Scheme starts every link.
	Scheme    = "ofelia"
	version   = "1"
	maxLength = 2048
	// MaxRoots is how many roots a broker's link may name.
	MaxRoots = 8
)

// A Link is what a QR code holds.
type Link struct {
	Kind Kind
	// Address is the service to enrol with or sign in at, or the broker where a request waits.
	Address string
	// OtherBrokers are where else a request waits. OwnSlots says that it was made
	// for several brokers, so that it has another slot at each.
	OtherBrokers []string
	OwnSlots     bool
	Secret       seal.Secret
	// Root is the fingerprint of the root that certified the link's maker.
	Root string
	// OtherRoots, in a broker's link, are further roots for a new wallet to trust.
	OtherRoots []string
	// BOSH and Domain, in a broker's link, say where a new wallet gets its account.
	BOSH   string
	Domain string
	// Party, in a request's link, lets a wallet choose a persona before it fetches.
	Party string
}

// Brokers returns every broker where a link's request waits.
func (l Link) Brokers() []string { return append([]string{l.Address}, l.OtherBrokers...) }

// Roots returns every root that the link names, its maker's first.
func (l Link) Roots() []string { return append([]string{l.Root}, l.OtherRoots...) }

// String returns the link as a URI, secret included.
func (l Link) String() string {
	secret, _ := l.Secret.MarshalText()
	query := url.Values{"v": {version}, "address": l.Brokers(), "secret": {string(secret)}, "root": l.Roots()}
	if l.OwnSlots {
		query.Set("slots", "own")
	}
	if l.Kind == Broker {
		query.Set("bosh", l.BOSH)
		query.Set("domain", l.Domain)
	}
	if l.Party != "" {
		query.Set("party", l.Party)
	}
	return (&url.URL{Scheme: Scheme, Opaque: string(l.Kind), RawQuery: query.Encode()}).String()
}

// Parse reads a link, ignoring the white space that pasting adds. Its errors
// never quote the link.
func Parse(text string) (Link, error) {
	if len(text) > maxLength {
		return Link{}, stanzas.Errorf(stanzas.TooLarge, "this is too long to be an OFELIA link")
	}
	uri, err := url.Parse(strings.Join(strings.Fields(text), ""))
	if err != nil || uri.Scheme != Scheme {
		return Link{}, stanzas.Errorf(stanzas.Invalid, "this is not an OFELIA link; those start with %s:", Scheme)
	}
	damaged := stanzas.Errorf(stanzas.Invalid, "the link is damaged or cut short; copy all of it, in quotes if you use a shell")
	query, err := url.ParseQuery(uri.RawQuery)
	if err != nil || !query.Has("v") {
		return Link{}, damaged
	}
	l := Link{Kind: Kind(uri.Opaque), Address: query.Get("address"), Root: query.Get("root"), BOSH: query.Get("bosh"), Domain: query.Get("domain"), Party: query.Get("party")}
	if query.Get("v") != version || !slices.Contains([]Kind{Broker, Authority, Request, Portal}, l.Kind) {
		return Link{}, stanzas.Errorf(stanzas.Unsupported, "the link is of a kind or version that this wallet does not know; upgrade it")
	}
	l.OtherBrokers, l.OtherRoots, l.OwnSlots = others(query["address"]), others(query["root"]), query.Get("slots") == "own"
	if l.Secret.UnmarshalText([]byte(query.Get("secret"))) != nil || !l.namesAreSound() {
		return Link{}, damaged
	}
	if l.Kind == Broker && (l.BOSH == "" || trust.CheckAddress(l.Domain) != nil || strings.Contains(l.Domain, "@")) {
		return Link{}, damaged
	}
	return l, nil
}

// others returns the values after the first, or nil.
func others(values []string) []string {
	if len(values) < 2 {
		return nil
	}
	return values[1:]
}

// namesAreSound also holds each kind of link to the one thing that it may repeat.
func (l Link) namesAreSound() bool {
	brokers, roots := 1, 1
	if l.Kind == Broker {
		roots = MaxRoots
	} else if l.Kind == Request && l.OwnSlots {
		brokers = stanzas.MaxBrokers
	}
	return areSound(l.Brokers(), brokers, func(address string) bool { return trust.CheckAddress(address) == nil }) && areSound(l.Roots(), roots, seal.IsID)
}

func areSound(names []string, most int, valid func(string) bool) bool {
	for i, name := range names {
		if i >= most || !valid(name) || slices.Contains(names[:i], name) {
			return false
		}
	}
	return true
}
