package sourcetest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// nobody is a well-formed subject in any back end.
const nobody = "sourcetest-nobody"

func (s *suite) unknown() error {
	refusal, err := s.findsNobody(nobody)
	return errors.Join(refusal, err)
}

// hostile lets a source refuse an odd subject, as long as it does not quote it.
func (s *suite) hostile() error {
	var faults []error
	for _, stranger := range slices.Concat(s.Strangers, strangers(s.subjects())) {
		if s.People[stranger] == nil {
			refusal, err := s.findsNobody(stranger)
			faults = append(faults, err, s.discreet(refusal, stranger))
		}
	}
	faults = append(faults, s.each(func(subject string) error { return s.expect(subject, s.names(subject)) }))
	return errors.Join(faults...)
}

func (s *suite) findsNobody(subject string) (refusal, fault error) {
	names, listErr := s.attributes(subject)
	values, readErr := s.values(subject, s.names(s.subjects()[0]))
	if len(names)+len(values) > 0 {
		fault = fmt.Errorf("the subject %.80q found somebody: %q, %v", subject, names, values)
	}
	return errors.Join(listErr, readErr), fault
}

// strangers returns subjects that a careless source would take for one of known.
func strangers(known []string) []string {
	all := []string{
		"", " ", "0", "*", "%", ".", "..", "?", "'", `"`, `\`, "\x00", "\xff", "NULL", ".*",
		"' OR '1'='1", `" OR ""="`, "0 OR 1=1", "*)(objectClass=*", `{"$ne":null}`, strings.Repeat("x", 5000),
	}
	for _, subject := range known[:2] {
		for _, form := range []string{
			"@ ", " @", "@\n", "@\x00", "@x", "0@", "@.0", // padding and coercion
			"@*", "@%", "@' -- ", "@)(uid=*", "@,@", // wildcards, quotes and filters
			"./@", "../@", "x/../@", "@/", "@/.", "@?x=1", "@#x", "@&x=1", // paths and URLs
		} {
			all = append(all, strings.ReplaceAll(form, "@", subject))
		}
		all = append(all, strings.ToUpper(subject), strings.ToLower(subject))
		if subject != "" {
			first, rest := subject[0], subject[1:]
			all = append(all, "_"+rest, "*"+rest, fmt.Sprintf("%%%02x%s", first, rest), fmt.Sprintf(`\%02x%s`, first, rest))
		}
	}
	return all
}
