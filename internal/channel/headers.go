package channel

import (
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

// Half of a small answer is its header, which holds the class certificate and is
// the same each time. A reader that has it says so, and the authority leaves it out.

type header struct{ text, id string }

// headers are those of verified answers, by [Grant.Signer]. So a query names only
// the header of the certificate that its own authority has shown.
var headers, _ = lru.New[string, header](1024)

func signerID(signature seal.Signature) string {
	if signature.Certificate == nil {
		return ""
	}
	return seal.Hash("certificate", string(signature.Certificate.Raw))
}

// offerHeader has a read's query name the header that its answer is likely to have.
// A counted answer comes whole, since another process may have to fetch it again.
func (read *Read) offerHeader() {
	if known, ok := headers.Get(read.Grant.Signer); ok && read.Grant.Conditions.Uses == 0 {
		read.header, read.Query.Header = known.text, known.id
	}
}

func (read *Read) rememberHeader(signed string, signature seal.Signature) {
	if text := seal.HeaderOf(signed); text != read.header && read.Grant.Signer != "" && signerID(signature) == read.Grant.Signer {
		headers.Add(read.Grant.Signer, header{strings.Clone(text), consent.HeaderID(text)})
	}
}
