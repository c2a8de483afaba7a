package credential

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"math/big"
	"slices"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// The one profile of XML Signature that is written and read. The library only
// canonicalises: its signer and verifier need a certificate, and take ECDSA
// signatures as DER where the standard has r‖s.
const (
	signatureNS = dsig.Namespace
	exclusive   = string(dsig.CanonicalXML10ExclusiveAlgorithmId) // also InclusiveNamespaces' namespace
	enveloped   = string(dsig.EnvelopedSignatureAltorithmId)
	ecdsaSHA256 = dsig.ECDSASHA256SignatureMethod
	digestSHA   = "http://www.w3.org/2001/04/xmlenc#sha256"

	scalarSize = 32 // bytes in each of r and s

	// typePrefix is used in the value of xsi:type, where exclusive
	// canonicalisation would not notice it and would leave its binding unsigned.
	typePrefix = "sh"
)

// sign puts a signature after the assertion's issuer, and returns the document.
func sign(assertion *etree.Element, key crypto.Signer) ([]byte, error) {
	covered, err := canonical(assertion, typePrefix)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(covered)

	signature := add(nil, "ds:Signature", attrs{"xmlns:ds": signatureNS})
	assertion.InsertChildAt(1, signature)
	info := signature.CreateElement("ds:SignedInfo")
	add(info, "ds:CanonicalizationMethod", attrs{"Algorithm": exclusive})
	add(info, "ds:SignatureMethod", attrs{"Algorithm": ecdsaSHA256})
	reference := add(info, "ds:Reference", attrs{"URI": "#" + assertion.SelectAttrValue("ID", "")})
	transforms := reference.CreateElement("ds:Transforms")
	add(transforms, "ds:Transform", attrs{"Algorithm": enveloped})
	canonicalise := add(transforms, "ds:Transform", attrs{"Algorithm": exclusive})
	add(canonicalise, "ec:InclusiveNamespaces", attrs{"xmlns:ec": exclusive, "PrefixList": typePrefix})
	add(reference, "ds:DigestMethod", attrs{"Algorithm": digestSHA})
	reference.CreateElement("ds:DigestValue").SetText(base64.StdEncoding.EncodeToString(digest[:]))

	signed, err := canonical(info, "")
	if err != nil {
		return nil, err
	}
	value, err := signRaw(key, signed)
	if err != nil {
		return nil, err
	}
	signature.CreateElement("ds:SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))

	document, err := canonical(assertion, typePrefix)
	if len(document) > MaxSize {
		return nil, errTooLarge
	}
	return document, err
}

// verify checks the document's signature, and returns the very bytes that it covers.
func verify(document []byte, key seal.PublicKey) ([]byte, error) {
	assertion, err := parse(document)
	if err != nil {
		return nil, err
	}
	signature, err := findSignature(assertion)
	if err != nil {
		return nil, err
	}
	stated, err := readSignature(signature)
	if err != nil {
		return nil, err
	}
	if id := indexAttr(assertion, "ID"); id < 0 || stated.uri != "#"+assertion.Attr[id].Value {
		return nil, invalidf("the signature must refer to the whole assertion, by its ID")
	}
	signed, err := canonical(stated.info, "")
	if err != nil {
		return nil, err
	}
	assertion.RemoveChild(signature)
	covered, err := canonical(assertion, stated.prefixes)
	if err != nil {
		return nil, err
	}
	if digest := sha256.Sum256(covered); !bytes.Equal(digest[:], stated.digest) || !verifyRaw(key, signed, stated.value) {
		return nil, invalidf("the credential was altered, or was not signed with this link key")
	}
	return covered, nil
}

// findSignature returns the only signature, from the place that SAML gives it.
func findSignature(assertion *etree.Element) (*etree.Element, error) {
	if !is(assertion, samlNS, "Assertion") {
		return nil, invalidf("a credential must be a SAML 2.0 assertion")
	}
	children := assertion.ChildElements()
	if len(children) < 2 || !is(children[1], signatureNS, "Signature") || len(assertion.FindElements(".//Signature")) != 1 {
		return nil, invalidf("a credential must have one signature, after its issuer")
	}
	if len(assertion.FindElements(".//*[@ID]")) > 0 {
		return nil, invalidf("nothing inside a credential may have an ID")
	}
	return children[1], nil
}

// A statement is what a signature says, before it is checked.
type statement struct {
	info          *etree.Element
	uri, prefixes string
	digest, value []byte
}

func readSignature(e *etree.Element) (statement, error) {
	signature := newReader(e)
	info := signature.one(signatureNS, "SignedInfo")
	info.one(signatureNS, "CanonicalizationMethod").expect("Algorithm", exclusive)
	info.one(signatureNS, "SignatureMethod").expect("Algorithm", ecdsaSHA256)
	reference := info.one(signatureNS, "Reference")
	reference.one(signatureNS, "DigestMethod").expect("Algorithm", digestSHA)
	s := statement{
		info:   info.element,
		uri:    reference.attr("URI"),
		digest: reference.one(signatureNS, "DigestValue").binary(),
		value:  signature.one(signatureNS, "SignatureValue").binary(),
	}
	transforms := reference.one(signatureNS, "Transforms").all(signatureNS, "Transform")
	if len(transforms) != 2 {
		return statement{}, invalidf("a credential's signature must have two transforms: enveloped signature, then exclusive canonicalisation")
	}
	transforms[0].expect("Algorithm", enveloped)
	transforms[1].expect("Algorithm", exclusive)
	s.prefixes = transforms[1].one(exclusive, "InclusiveNamespaces").attr("PrefixList")
	return s, signature.finish()
}

// canonical returns the exclusive canonical form of e, which it leaves as it is.
func canonical(e *etree.Element, inclusivePrefixes string) ([]byte, error) {
	// The library works in place, and sees no declaration above the element.
	detached := e.Copy()
	for ancestor := e.Parent(); ancestor != nil; ancestor = ancestor.Parent() {
		for _, a := range ancestor.Attr {
			if isDeclaration(a) && indexAttr(detached, a.FullKey()) < 0 {
				detached.CreateAttr(a.FullKey(), a.Value)
			}
		}
	}
	form, err := dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(inclusivePrefixes).Canonicalize(detached)
	if err != nil {
		return nil, invalidf("the credential uses a namespace prefix that is undeclared or reserved")
	}
	return form, nil
}

// signRaw returns r‖s, where a [crypto.Signer] gives DER.
func signRaw(key crypto.Signer, message []byte) ([]byte, error) {
	digest := sha256.Sum256(message)
	der, err := key.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("signing the credential: %w", err)
	}
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(der, &pair); err != nil || max(pair.R.BitLen(), pair.S.BitLen()) > 8*scalarSize {
		return nil, invalidf("the link key did not make an ECDSA signature on P-256")
	}
	return slices.Concat(pair.R.FillBytes(make([]byte, scalarSize)), pair.S.FillBytes(make([]byte, scalarSize))), nil
}

func verifyRaw(key seal.PublicKey, message, signature []byte) bool {
	public, err := key.ECDSA()
	if err != nil || len(signature) != 2*scalarSize {
		return false
	}
	digest := sha256.Sum256(message)
	return ecdsa.Verify(public, digest[:], new(big.Int).SetBytes(signature[:scalarSize]), new(big.Int).SetBytes(signature[scalarSize:]))
}
