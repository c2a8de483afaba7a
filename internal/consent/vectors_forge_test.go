package consent_test

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// These make what the product's own code refuses to: well signed, and wrong in one way.

// withHeader sets a parameter in an encoded JOSE header.
func withHeader(encoded, name, value string) string {
	header := claimsOf(json.RawMessage(must(b64.DecodeString(encoded))))
	header[name] = value
	return b64.EncodeToString(must(json.Marshal(header)))
}

// changed returns text with another letter at i.
func changed(text string, i int) string {
	letter := "A"
	if text[i] == 'A' {
		letter = "B"
	}
	return text[:i] + letter + text[i+1:]
}

func rawSignature(signer, text string) []byte {
	digest := sha256.Sum256([]byte(text))
	r, s, err := ecdsa.Sign(rand.Reader, must(key(signer).ECDSA()), digest[:])
	if err != nil {
		panic(err)
	}
	return slices.Concat(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32)))
}

// signAs completes a compact JWS from its first two parts.
func signAs(signer, covered string) string {
	return covered + "." + b64.EncodeToString(rawSignature(signer, covered))
}

// resigned mends the signature of an edited credential, which must still be in canonical form.
func resigned(v signedVector) signedVector {
	element := func(name string) string {
		return regexp.MustCompile(`<ds:` + name + `[ >].*</ds:` + name + `>`).FindString(v.Signed)
	}
	set := func(name string, value []byte) {
		v.Signed = strings.Replace(v.Signed, element(name), "<ds:"+name+">"+base64.StdEncoding.EncodeToString(value)+"</ds:"+name+">", 1)
	}
	digest := sha256.Sum256([]byte(strings.Replace(v.Signed, element("Signature"), "", 1)))
	set("DigestValue", digest[:])
	info := strings.Replace(element("SignedInfo"), ">", ` xmlns:ds="http://www.w3.org/2000/09/xmldsig#">`, 1)
	set("SignatureValue", rawSignature(v.Signer, info))
	return v
}
