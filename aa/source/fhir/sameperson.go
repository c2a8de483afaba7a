package fhir

import (
	"slices"
	"strings"
)

// samePerson reports whether two Patient resources with one id show that they
// are one person, and nothing in them says otherwise.
func samePerson(a, b *resource) bool {
	oneServer := a.address.server != "" && a.address.server == b.address.server || a.scope == b.scope && a.scope.purpose == "history"
	if oneServer && (a.newerThan(b) || b.newerThan(a) || a.outdated && b.outdated) {
		return true
	}
	twoServers := a.address.server != "" && b.address.server != "" && !oneServer
	if a.json == b.json && !twoServers {
		return true
	}
	shared := false
	for _, identifier := range a.identifiers {
		agreed := func(other token) bool {
			return other.system == identifier.system && slices.Contains(a.identifiers, other)
		}
		issued := func(other token) bool { return other.system == identifier.system }
		if identifier.system != "" && slices.ContainsFunc(b.identifiers, issued) {
			if !slices.ContainsFunc(b.identifiers, agreed) {
				return false
			}
			shared = true
		}
	}
	x, y := a.tree(), b.tree()
	born, alsoBorn := x.text("birthDate"), y.text("birthDate")
	names, alsoNames := fullNames(x), fullNames(y)
	named := slices.ContainsFunc(names, func(name string) bool { return slices.Contains(alsoNames, name) })
	if !strings.HasPrefix(born, alsoBorn) && !strings.HasPrefix(alsoBorn, born) {
		return false
	}
	// A name can change, but then the birth date and an identifier must both agree.
	sameBirth := born != "" && born == alsoBorn
	return named && sameBirth || shared && (named || sameBirth || len(names) == 0 || len(alsoNames) == 0)
}
