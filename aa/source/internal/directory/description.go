package directory

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A Description is a type and its options (RFC 4512, section 2.5), in lower
// case. The type has its usual name, and the options are sorted.
type Description struct {
	Type    string
	Options []string
}

// descriptionSyntax also allows the underscores and ranges that real servers write.
var descriptionSyntax = regexp.MustCompile(`^([A-Za-z][\w-]*|\d+(\.\d+)+)(;[\w=*-]+)*$`)

// ParseDescription reports false if text is not an attribute description.
func ParseDescription(text string) (Description, bool) {
	if !descriptionSyntax.MatchString(text) {
		return Description{}, false
	}
	parts := strings.Split(strings.ToLower(text), ";")
	slices.Sort(parts[1:])
	return Description{Type: canonical(parts[0]), Options: slices.Compact(parts[1:])}, true
}

// parseConfigured parses a description that an operator has asked for.
func parseConfigured(text string) (Description, error) {
	d, ok := ParseDescription(text)
	switch {
	case !ok:
		return d, fmt.Errorf(`%q is not the name of an LDAP attribute: write it as "mail" or "cn;lang-en"`, text)
	case isSecret(d.Type):
		return d, fmt.Errorf("%s holds a password or another secret, which is never read: remove it", text)
	case d.Type[0] <= '9':
		// It could stand for a secret, and a server would answer under a name that we cannot match.
		return d, errors.New("the OID " + d.Type + " is not known here: use the attribute's name")
	}
	return d, nil
}

// CheckType reports why a configuration may not refer to the described type.
func CheckType(description string) error {
	_, err := parseConfigured(description)
	return err
}

// canonical returns the usual name of a type, in lower case.
func canonical(name string) string {
	name = strings.ToLower(name)
	if usual, ok := usualNames[name]; ok {
		return usual
	}
	return name
}

var usualNames = func() map[string]string {
	names := map[string]string{}
	for line := range strings.Lines(strings.ToLower(synonyms)) {
		fields := strings.Fields(line)
		for _, name := range fields {
			names[name] = fields[0]
		}
	}
	return names
}()

// synonyms has a line for each type: its usual name, its OID and its aliases.
const synonyms = `
cn 2.5.4.3 commonName
sn 2.5.4.4 surname
c 2.5.4.6 countryName
l 2.5.4.7 localityName
st 2.5.4.8 stateOrProvinceName
street 2.5.4.9 streetAddress
o 2.5.4.10 organizationName
ou 2.5.4.11 organizationalUnitName
title 2.5.4.12
description 2.5.4.13
businessCategory 2.5.4.15
postalAddress 2.5.4.16
postalCode 2.5.4.17
telephoneNumber 2.5.4.20
facsimileTelephoneNumber 2.5.4.23 fax
userPassword 2.5.4.35
givenName 2.5.4.42 gn
initials 2.5.4.43
uid 0.9.2342.19200300.100.1.1 userid
mail 0.9.2342.19200300.100.1.3 rfc822Mailbox
drink 0.9.2342.19200300.100.1.5 favouriteDrink
roomNumber 0.9.2342.19200300.100.1.6
homePhone 0.9.2342.19200300.100.1.20 homeTelephoneNumber
dc 0.9.2342.19200300.100.1.25 domainComponent
homePostalAddress 0.9.2342.19200300.100.1.39
mobile 0.9.2342.19200300.100.1.41 mobileTelephoneNumber
pager 0.9.2342.19200300.100.1.42 pagerTelephoneNumber
co 0.9.2342.19200300.100.1.43 friendlyCountryName
email 1.2.840.113549.1.9.1 emailAddress pkcs9email
departmentNumber 2.16.840.1.113730.3.1.2
employeeNumber 2.16.840.1.113730.3.1.3
employeeType 2.16.840.1.113730.3.1.4
preferredLanguage 2.16.840.1.113730.3.1.39
userPKCS12 2.16.840.1.113730.3.1.216
displayName 2.16.840.1.113730.3.1.241
eduPersonAffiliation 1.3.6.1.4.1.5923.1.1.1.1
eduPersonPrimaryAffiliation 1.3.6.1.4.1.5923.1.1.1.5
eduPersonPrincipalName 1.3.6.1.4.1.5923.1.1.1.6
eduPersonEntitlement 1.3.6.1.4.1.5923.1.1.1.7
eduPersonScopedAffiliation 1.3.6.1.4.1.5923.1.1.1.9
schacGender 1.3.6.1.4.1.25178.1.2.2
schacDateOfBirth 1.3.6.1.4.1.25178.1.2.3
schacHomeOrganization 1.3.6.1.4.1.25178.1.2.9
schacYearOfBirth 1.3.6.1.4.1.25178.1.0.2.3
dateOfBirth 1.3.6.1.5.5.7.9.1
`
