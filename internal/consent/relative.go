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

// RelationshipCode returns the pairing code of a wallet that asks another. The
// one who asks reads it out, and the one who is asked types it, which shows that
// the link was not swapped on the way. It is a fingerprint of the asker's key,
// and so must be too long to match by trying keys.
func RelationshipCode(party string) string {
	code := strings.ToUpper(seal.Hash("relationship code", party))
	return code[:4] + "-" + code[4:8] + "-" + code[8:12]
}

// RelationshipCodeMatches reports whether typed is the party's code. It forgives
// case, spaces, and the digits that look like the code's letters.
func RelationshipCodeMatches(party, typed string) bool {
	typed = strings.NewReplacer("0", "O", "1", "I", "8", "B").Replace(strings.ToUpper(typed))
	return PairingCodeMatches(strings.ReplaceAll(RelationshipCode(party), "-", ""), typed)
}
