package directory

import (
	"slices"
	"strings"
)

const (
	// addressPrefix starts the names of the parts that are offered together as "address".
	addressPrefix = "address."
	// homeAddress stands in for the parts, which describe a workplace, and is never mixed with them.
	homeAddress = "address.home"

	affiliationTypes = "eduPersonPrimaryAffiliation eduPersonAffiliation eduPersonScopedAffiliation"
)

// addressMembers are those of OpenID Connect Core 1.0, section 5.1.1.
var addressMembers = []string{"formatted", "street_address", "locality", "region", "postal_code", "country"}

// standard lists the attributes whose kind is fixed, with the types of
// inetOrgPerson, eduPerson and SCHAC that hold them, best first.
var standard = map[string]struct {
	kind  kind
	types string
}{
	"name":         {kindLine, "displayName cn"},
	"given_name":   {kindLine, "givenName"},
	"family_name":  {kindLine, "sn"},
	"birthdate":    {kindBirthdate, "schacDateOfBirth dateOfBirth birthDate schacYearOfBirth"},
	"gender":       {kindGender, "schacGender"},
	"email":        {kindLine, "mail"},
	"phone_number": {kindLine, "telephoneNumber mobile homePhone"},

	"address.formatted":      {kindPostal, "postalAddress"},
	"address.street_address": {kindString, "street"},
	"address.locality":       {kindLine, "l"},
	"address.region":         {kindLine, "st"},
	"address.postal_code":    {kindLine, "postalCode"},
	"address.country":        {kindLine, "c co"},
	homeAddress:              {kindPostal, "homePostalAddress"},

	"edu.student":     {kindStudent, affiliationTypes},
	"edu.affiliation": {kindAffiliation, affiliationTypes},
	"edu.institution": {kindLine, "o schacHomeOrganization"},
	"edu.field":       {kindLine, ""},
	"bank.cardholder": {kindBoolean, ""},
	"bank.card_brand": {kindLine, ""},
}

func standardRules() map[string]rule {
	rules := map[string]rule{}
	for name, attribute := range standard {
		r := rule{kind: attribute.kind}
		for text := range strings.FieldsSeq(attribute.types) {
			r.from = append(r.from, Description{Type: canonical(text)})
		}
		rules[name] = r
	}
	return rules
}

func isAffiliation(d Description) bool { return strings.HasSuffix(d.Type, "affiliation") }

// affiliationRanks orders eduPerson's vocabulary, telling roles before vague ones.
var affiliationRanks = []string{"faculty", "student", "staff", "employee", "member", "alum", "affiliate", "library-walk-in"}

// roles returns affiliations without their case or scope.
func roles(affiliations []string) []string {
	var roles []string
	for _, affiliation := range affiliations {
		role, _, _ := strings.Cut(strings.ToLower(affiliation), "@")
		roles = append(roles, role)
	}
	return roles
}

// foremost picks one of some roles, whatever their order.
func foremost(roles []string) string {
	for _, role := range affiliationRanks {
		if slices.Contains(roles, role) {
			return role
		}
	}
	return slices.Min(roles)
}
