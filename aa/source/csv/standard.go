package csv

import (
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// standard lists the attributes that need no configuration, with their usual
// headers. A header that often means something else, such as "type", is left out.
var standard = map[string]struct {
	kind    kind
	headers string
}{
	"name":         {kindLine, "full name, display name"},
	"given_name":   {kindLine, "first, first name, first names, given, given names, forename, forenames, fname"},
	"family_name":  {kindLine, "last, last name, surname, family, lname"},
	"birthdate":    {kindBirthdate, "dob, date of birth, birthday, born, birth dt"},
	"gender":       {kindGender, "sex"},
	"email":        {kindLine, "email address, mail"},
	"phone_number": {kindCode, "phone, phone no, telephone, telephone number, tel, mobile, mobile number, mobile phone, cell phone"},

	"address.street_address": {kindString, "address, street, street address, address 1, address line 1"},
	row.StreetLine2:          {kindString, "address 2, address line 2"},
	"address.locality":       {kindLine, "locality, city, town, town/city, city/town"},
	"address.region":         {kindLine, "region, state, province, state/province"},
	"address.postal_code":    {kindCode, "postal code, postcode, zip, zip code, zip/postal code"},
	"address.country":        {kindLine, "country"},

	"edu.student":     {kindBoolean, "student, is student"},
	"edu.affiliation": {kindLine, "affiliation"},
	"edu.institution": {kindLine, "institution"},
	"edu.field":       {kindLine, "field of study"},
	"bank.cardholder": {kindBoolean, "cardholder, is cardholder"},
	"bank.card_brand": {kindLine, "card brand"},
}

// A claim is how good a column's title to an attribute is.
type claim int

const (
	byUsualHeader claim = iota
	byStandardName
	byConfiguration
)

type recognition struct {
	name  string
	claim claim
}

// recognised maps folded headers to standard attributes.
var recognised = func() map[string]recognition {
	m := map[string]recognition{}
	for name, attribute := range standard {
		for header := range strings.SplitSeq(attribute.headers, ",") {
			m[fold(header)] = recognition{name, byUsualHeader}
		}
		m[fold(name)] = recognition{name, byStandardName}
	}
	return m
}()

// attributeFor returns the attribute that header stands for, if any.
func (c *Config) attributeFor(header string) (string, claim) {
	folded := fold(header)
	for configured, name := range c.Columns {
		if fold(configured) == folded {
			return name, byConfiguration
		}
	}
	return recognised[folded].name, recognised[folded].claim
}
