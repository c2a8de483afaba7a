package channel

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestTheLargestQueryThatSharesAStanzaIsWithinItsShare(t *testing.T) {
	query := consent.Query{
		Nonce: seal.NewID(), Header: seal.NewID(), Room: stanzas.MaxPageSize, Since: make(map[string]string),
		Watch: &consent.Watch{Mark: strings.Repeat("m", maxSharedMark)},
	}
	for i := range maxSharedNames {
		name := strings.Repeat(string(rune('a'+i)), stanzas.MaxNameLength)
		query.Names, query.Since[name] = append(query.Names, name), stanzas.Value{}.Digest()
	}
	read := &Read{Grant: &Grant{Class: "university"}, Query: query}
	sealed, err := consent.SealQuery(seal.NewSecret(), query)
	if travelsAlone(read) || err != nil || len(sealed) > stanzas.MaxPageSize/maxShared {
		t.Errorf("alone: %t; sealed in %d bytes: %v", travelsAlone(read), len(sealed), err)
	}
	for what, mark := range map[string]string{"longer": query.Watch.Mark + "m", "that grows in JSON": strings.Repeat("\x00", maxSharedMark)} {
		if read.Query.Watch.Mark = mark; !travelsAlone(read) {
			t.Errorf("a mark %s shares a stanza", what)
		}
	}
}
