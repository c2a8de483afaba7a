package walletsim

import (
	"crypto/x509"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A Warning is something unusual about a request.
type Warning struct {
	// Code names the kind of warning, for programs, and Text explains it to the person.
	Code string `json:"code"`
	Text string `json:"text"`
}

const (
	// certificateMargin is how near to either end of its life a certificate draws a warning.
	certificateMargin = 7 * 24 * time.Hour
	longLifetime      = 366 * 24 * time.Hour
)

// warnings come gravest first. An ordinary request has none.
func warnings(s *core.State, c *core.Consent, now time.Time) []Warning {
	var found []Warning
	warn := func(unusual bool, code, text string) {
		if unusual {
			found = append(found, Warning{code, text})
		}
	}
	anyTerms := func(match func(stanzas.Terms) bool) bool {
		return slices.ContainsFunc(c.Request.Attributes, func(w consent.Wanted) bool { return match(w.Terms) })
	}
	other := namesake(s, c.Party)
	warn(other != "", "namesake", "You know this name at another address, "+other+". This may be somebody else.")
	warn(mixesScripts(c.Party.Name), "mixed-scripts", "Their name mixes alphabets, which can be a way to imitate another name.")
	warn(c.Party.Assurance == "", "no-assurance", "Their certificate does not say how closely they have been checked.")
	warn(c.Party.Assurance == "low", "low-assurance", "Who they are has been only lightly checked.")
	if signature, err := consent.Verify(c.Signed, new(consent.Request), c.Request.Audience, c.Received); err == nil && signature.Certificate != nil {
		known := slices.ContainsFunc(s.Relations, func(r *core.Relation) bool { return r.Party == c.Party.Address })
		warn(!known && isNewcomer(s, signature.Certificate, now), "new-certificate", "They were certified only in the last few days.")
		warn(signature.Certificate.NotAfter.Sub(now) < certificateMargin, "expiring-certificate", "Their certificate runs out within a week.")
	}
	again := revokedAndAsked(s, c)
	warn(len(again) > 0, "revoked-before", "They are asking again for what you revoked: "+strings.Join(again, "; ")+".")
	warn(c.Request.Lifetime > int64(longLifetime.Seconds()), "long-lifetime", "They want to keep looking for "+wording.Span(c.Request.Lifetime)+".")
	warn(anyTerms(func(t stanzas.Terms) bool { return t.Retention == "indefinitely" && t.RetentionSeconds == 0 }),
		"kept-indefinitely", "They would keep your details with no time limit.")
	warn(anyTerms(passesOn), "passed-on", "They would pass your details to others who are not bound by these terms.")
	return found
}

func passesOn(t stanzas.Terms) bool {
	return slices.ContainsFunc(t.Recipients, func(r string) bool { return r == "other-recipient" || r == "unrelated" || r == "public" })
}

// isNewcomer is false in a federation that is itself new, where every certificate is.
func isNewcomer(s *core.State, cert *x509.Certificate, now time.Time) bool {
	return now.Sub(cert.NotBefore) < certificateMargin && slices.ContainsFunc(s.Roots, func(r *core.Root) bool {
		root, err := x509.ParseCertificate(r.Certificate)
		// A root starts at a new year, so only its end tells when it was made.
		return err == nil && now.Sub(root.NotAfter.AddDate(-trust.RootYears, 0, 0)) > 2*certificateMargin && cert.CheckSignatureFrom(root) == nil
	})
}

// revokedAndAsked goes by every persona, since one may not have been chosen yet.
func revokedAndAsked(s *core.State, c *core.Consent) []string {
	var labels []string
	for _, wanted := range c.Request.Attributes {
		if slices.ContainsFunc(s.Relations, func(r *core.Relation) bool {
			return r.Party == c.Party.Address && slices.Contains(r.Revoked, wanted.Name)
		}) {
			labels = append(labels, phrase(wanted.Name))
		}
	}
	return labels
}

// namesake returns the address of another member with the party's name, among
// those that the person has enrolled with or given something to.
func namesake(s *core.State, party trust.Member) string {
	known := []trust.Member{s.Main().Broker}
	for _, l := range s.Links {
		known = append(known, l.Authority)
	}
	for _, c := range s.Consents {
		if len(c.Parts) > 0 {
			known = append(known, c.Party)
		}
	}
	var other string
	for _, m := range known {
		switch {
		case bareName(m.Name) != bareName(party.Name):
		case m.Address == party.Address:
			return ""
		default:
			other = m.Address
		}
	}
	return other
}

// bareName drops case, accents, spaces and punctuation.
func bareName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, cases.Fold().String(norm.NFKD.String(name)))
}

// lookalikeScripts have letters that pass for each other's. Other mixtures, such
// as Latin with Japanese, are everyday spelling.
var lookalikeScripts = []*unicode.RangeTable{unicode.Latin, unicode.Cyrillic, unicode.Greek, unicode.Armenian, unicode.Cherokee}

func mixesScripts(name string) bool {
	used := 0
	for _, script := range lookalikeScripts {
		if strings.ContainsFunc(name, func(r rune) bool { return unicode.Is(script, r) }) {
			used++
		}
	}
	return used > 1
}
