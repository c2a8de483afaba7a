package ldif

import (
	"encoding/json"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
)

func FuzzIndex(f *testing.F) {
	for _, seed := range []string{
		"version: 1\n# note\ndn: uid=a,o=x\nuid: a\nuid: b\ncn;lang-ja:: 5qOu\nsn: Gon\xc3\n \xa7alves\nuserPassword: x\n\ndn: cn=b\nuserid: A",
		"dn:: Y249YQ==\r\nchangetype: add\r\nuid: a\r\npostalAddress: a \\24 $ b\r\nschacDateOfBirth: 20030228\r\nmail:< file:///x\r\n",
		"dn: cn=a\nuid: a\neduPersonScopedAffiliation: student@x\nschacGender: 1\n\nsearch: 2\nresult: 0 Success\n",
		"\xff\xfed\x00n\x00:\x00\n\x00u\x00i\x00d\x00:\x00a\x00",
	} {
		f.Add([]byte(seed), uint(len(seed)/2))
	}
	mapping, err := directory.NewMapping(directory.Settings{Languages: []string{"ja"}})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, data []byte, cut uint) {
		whole, _ := newIndex(data, mapping, nil)
		part, _ := newIndex(data[:cut%uint(len(data)+1)], mapping, whole)
		for _, x := range []*index{whole, part} {
			if x != nil {
				checkIndex(t, x, mapping)
			}
		}
	})
}

func checkIndex(t *testing.T, x *index, mapping *directory.Mapping) {
	served := map[string]bool{}
	for _, p := range x.people {
		found, _ := x.find(p.subject)
		if found == nil {
			continue
		}
		id := directory.Fold(p.subject)
		if found != p || served[id] {
			t.Fatalf("two entries answer to %q", id)
		}
		served[id] = true
		held := mapping.Held(&p.Entry)
		values, err := mapping.Values(&p.Entry, held)
		if _, unencodable := json.Marshal(values); unencodable != nil || err == nil && len(values) != len(held) {
			t.Fatalf("%q are held, but the values are %v", held, values)
		}
	}
}
