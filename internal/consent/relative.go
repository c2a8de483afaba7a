package consent

import (
	"errors"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Relative is the person that a grant is for, as its giver knows her.
type Relative struct {
	Name string `json:"name"`
	Role string `json:"role"`
}

// Validate returns an error unless the name and the role are fit to show.
func (r Relative) Validate() error {
	if err := errors.Join(trust.CheckDisplayName(r.Name), trust.CheckDisplayName(r.Role)); err != nil {
		return stanzas.Errorf(stanzas.Invalid, "a person and a role each need a name of 1 to 64 printable characters")
	}
	return nil
}

// NewRelationshipCode returns the pairing code of a wallet that asks another. The
// asker reads it out, and the one who is asked types it. Her wallet then knows that
// the link was not swapped, and its token shows that no bystander answered. The
// request holds a hash of it, so it must be too long to find by trying.
func NewRelationshipCode() string {
	code := strings.ToUpper(seal.NewID())
	return code[:4] + "-" + code[4:8] + "-" + code[8:12]
}

// RelationshipCheck returns the hash of a code that goes in a party's request. It
// forgives case, spaces, and the digits that look like the code's letters.
func RelationshipCheck(party, code string) string {
	code = strings.NewReplacer("0", "O", "1", "I", "8", "B", "-", "").Replace(strings.ToUpper(strings.Join(strings.Fields(code), "")))
	return seal.Hash("relationship code", party, code)
}
