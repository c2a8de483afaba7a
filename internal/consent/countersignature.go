package consent

import (
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// maxCardChain is the most certificates that a [Countersignature] may have.
const maxCardChain = 6

// A Countersignature is an identity card's signature of a [CardStatement]. It is
// no JWS, since most cards have RSA keys. It names the card's holder.
type Countersignature struct {
	// Chain has the card's certificate and then its issuers', in DER.
	Chain [][]byte `json:"chain"`
	// Signature is RSASSA-PKCS1-v1_5 or ASN.1 ECDSA, with SHA-256.
	Signature []byte `json:"signature"`
}

func (c *Countersignature) validate() error {
	if c != nil && (len(c.Chain) == 0 || len(c.Chain) > maxCardChain) {
		return stanzas.Errorf(stanzas.Invalid, "an identity card must show 1 to %d certificates", maxCardChain)
	}
	return nil
}

// A CardStatement says that a link key is the card holder's, for one invitation of one authority.
type CardStatement struct {
	Key        seal.PublicKey
	Authority  string
	Invitation seal.Secret
}

// Bytes returns what is signed: four lines, none of which can hold a line break.
// The first keeps the signature from meaning anything else that a card signs.
func (s CardStatement) Bytes() []byte {
	return []byte(strings.Join([]string{"ofelia 1 identity card", s.Key.ID(), s.Authority, s.Invitation.Tag("identity card")}, "\n"))
}

// Countersign signs the statement with a card's key.
func (s CardStatement) Countersign(key crypto.Signer, chain []*x509.Certificate) (*Countersignature, error) {
	digest := sha256.Sum256(s.Bytes())
	signature, err := key.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("signing with the identity card: %w", err)
	}
	c := &Countersignature{Signature: signature}
	for _, certificate := range chain {
		c.Chain = append(c.Chain, certificate.Raw)
	}
	return c, c.validate()
}
