package samlidp

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/crewjam/saml/xmlenc"
	dsig "github.com/russellhaering/goxmldsig"
)

// sign puts an RSA-SHA256 signature after an element's issuer. It also covers
// the binding of typePrefix, if that is set.
func (k KeyPair) sign(element *etree.Element, typePrefix string) error {
	signer, err := dsig.NewSigningContext(k.key, [][]byte{k.certificate.Raw})
	if err != nil {
		return err
	}
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(typePrefix)
	if err := signer.SetSignatureMethod(dsig.RSASHA256SignatureMethod); err != nil {
		return err
	}
	signature, err := signer.ConstructSignature(element.Copy(), true)
	if err == nil && typePrefix != "" {
		err = declarePrefix(signer, signature, typePrefix)
	}
	if err != nil {
		return err
	}
	element.InsertChildAt(1, signature)
	return nil
}

// declarePrefix names a prefix in a signature's transform and signs it again,
// because the library digests with a prefix list and does not say so.
func declarePrefix(signer *dsig.SigningContext, signature *etree.Element, prefix string) error {
	exclusive := string(dsig.CanonicalXML10ExclusiveAlgorithmId)
	list := signature.FindElement(".//Transform[@Algorithm='" + exclusive + "']").CreateElement("ec:InclusiveNamespaces")
	list.CreateAttr("xmlns:ec", exclusive)
	list.CreateAttr("PrefixList", prefix)

	info := signature.SelectElement("SignedInfo").Copy()
	info.CreateAttr("xmlns:"+info.Space, dsig.Namespace)
	signed, err := dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(info)
	if err != nil {
		return err
	}
	value, err := signer.SignString(string(signed))
	signature.SelectElement("SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))
	return err
}

// serialise escapes carriage returns, which a parser would otherwise drop from
// under a signature.
func serialise(element *etree.Element) ([]byte, error) {
	document := etree.NewDocumentWithRoot(element)
	document.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	return document.WriteToBytes()
}

// ciphers are in order of preference.
var ciphers = []xmlenc.BlockCipher{xmlenc.AES256GCM, xmlenc.AES128GCM, xmlenc.AES256CBC, xmlenc.AES128CBC}

// A recipient is a service's key for encryption.
type recipient struct {
	certificate *x509.Certificate
	cipher      xmlenc.BlockCipher
}

// findRecipient returns nil if a service has no key for encryption.
func findRecipient(role *saml.SPSSODescriptor) (*recipient, error) {
	certificate, methods, err := findKey(role, "encryption")
	if errors.Is(err, errNoKey) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if _, ok := certificate.PublicKey.(*rsa.PublicKey); !ok {
		return nil, errors.New(`the key for encryption must be RSA; mark any other use="signing"`)
	}
	for _, cipher := range ciphers {
		if slices.ContainsFunc(methods, func(m saml.EncryptionMethod) bool { return m.Algorithm == cipher.Algorithm() }) {
			return &recipient{certificate, cipher}, nil
		}
	}
	// Every service can read this, and the response's signature guards it from change.
	return &recipient{certificate, xmlenc.AES256CBC}, nil
}

func (r *recipient) encrypt(assertion *etree.Element) (*etree.Element, error) {
	plain, err := serialise(assertion)
	if err != nil {
		return nil, err
	}
	encrypter := xmlenc.OAEP()
	encrypter.BlockCipher, encrypter.DigestMethod = r.cipher, &xmlenc.SHA1 // the one form of OAEP that SAML requires
	data, err := encrypter.Encrypt(r.certificate, plain, nil)
	if err != nil {
		return nil, err
	}
	data.CreateAttr("Type", "http://www.w3.org/2001/04/xmlenc#Element")
	encrypted := etree.NewElement("saml:EncryptedAssertion")
	encrypted.AddChild(data)
	return encrypted, nil
}
