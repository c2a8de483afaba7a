package stanzas

// A Receipt is the signed record of an agreement. The wallet and the relying
// party each keep it. It holds names and terms, and no value.
type Receipt struct {
	// Request is the request as it was finally agreed, as a JWS under the relying
	// party's certificate.
	Request string `json:"request"`
	// Token is the answer, as a JWS under the person's pairwise key. It holds each
	// authority's signed acknowledgement of the attributes, terms and conditions.
	Token string `json:"token"`
}
