package p3p

import (
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/summary"
)

// baseData gives the attribute that holds an item of P3P's base data, and its
// parts unless they are listed too. An empty one means that none does.
var baseData = map[string]string{
	"user.name":                        "name",
	"user.name.given":                  "given_name",
	"user.name.family":                 "family_name",
	"user.name.nickname":               "",
	"user.bdate":                       "birthdate",
	"user.bdate.ymd.year":              "birth_year",
	"user.gender":                      "gender",
	"user.home-info.postal":            "address",
	"user.home-info.postal.name":       "name",
	"user.home-info.postal.city":       "address.locality",
	"user.home-info.postal.country":    "address.country",
	"user.home-info.online.email":      "email",
	"user.home-info.telecom.telephone": "phone_number",
	"user.home-info.telecom.mobile":    "phone_number",
}

// onlyByName are items that a parent does not bring in, since the parent's own
// attribute answers it.
var onlyByName = []string{
	"user.bdate.ymd.year", "user.home-info.postal.name", "user.home-info.postal.city", "user.home-info.postal.country",
}

// Attributes returns the names of the attributes that hold this data, sorted.
func (d Data) Attributes() []string {
	var names []string
	for parent := range lineage(d.name) {
		if attribute, ok := baseData[parent]; ok {
			names = append(names, attribute)
			break
		}
	}
	for item, attribute := range baseData {
		if strings.HasPrefix(item, d.name+".") && !slices.Contains(onlyByName, item) {
			names = append(names, attribute)
		}
	}
	// An authority holds nothing about third parties, whatever the category.
	if !strings.HasPrefix(d.name, "thirdparty") {
		if slices.Contains(d.Categories, "health") {
			names = append(names, summary.Names()...)
		}
		if slices.Contains(d.Categories, "location") {
			names = append(names, "gps")
		}
	}
	return slices.DeleteFunc(union(names, nil), func(name string) bool { return name == "" })
}

// otherBaseData describes the items of P3P's base data that no attribute holds.
var otherBaseData = map[string]string{
	"dynamic.clickstream":          "The pages that you visit",
	"dynamic.clickstream.clientip": "Your network address",
	"dynamic.http":                 "What your browser sends with each request",
	"dynamic.clientevents":         "What you do on a page",
	"dynamic.cookies":              "Cookies",
	"dynamic.searchtext":           "What you search for",
	"dynamic.interactionrecord":    "A record of your dealings with them",
	"user.name.nickname":           "Your nickname",
	"user.login":                   "Your sign-in details",
	"user.login.id":                "Your user name",
	"user.login.password":          "Your password",
	"user.cert":                    "Your identity certificate",
	"user.employer":                "Your employer",
	"user.department":              "Your department",
	"user.jobtitle":                "Your job title",
	"user.home-info":               "Your contact details at home",
	"user.business-info":           "Your contact details at work",
	"thirdparty":                   "What you tell them about someone else",
	"business":                     "Details of an organisation",
}

// Description puts base data that has no attribute into plain words. It is
// empty for data of a site's own.
func (d Data) Description() string {
	for parent := range lineage(d.name) {
		if description, ok := otherBaseData[parent]; ok {
			return description
		}
	}
	return ""
}
