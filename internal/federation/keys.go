package federation

import (
	"crypto"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Hardware says which signing keys of a new federation are on PKCS #11 tokens.
// The file of such a key holds its URI. Encryption keys are always in files.
type Hardware struct {
	// Root names a token to make the root's key on, or a key that is there already.
	Root *hsm.URI
	// Members names a token to make the first members' keys on.
	Members *hsm.URI
}

// A key is a private key whose file has yet to be written.
type key struct {
	crypto.Signer
	file []byte
	// made is set for a key that is new on a token.
	made *hsm.URI
}

// newKey makes a key on a token or, with none, for a file.
func newKey(on *hsm.URI, label string) (key, error) {
	if on == nil {
		private, err := seal.NewKey().ECDSA()
		if err != nil {
			return key{}, err
		}
		content, err := trust.KeyPEM(private)
		return key{Signer: private, file: content}, err
	}
	if on.NamesKey() {
		return key{}, errors.New("members' keys are made new; leave object and id out of the PKCS #11 URI, or certify an existing key with a signing request")
	}
	uri, signer, err := on.Generate("ofelia " + label)
	if err != nil {
		return key{}, err
	}
	return key{Signer: signer, file: uriFile(uri), made: &uri}, nil
}

func rootKey(on *hsm.URI) (key, error) {
	if on == nil || !on.NamesKey() {
		return newKey(on, "root")
	}
	signer, err := on.Signer()
	return key{Signer: signer, file: uriFile(*on)}, err
}

func uriFile(uri hsm.URI) []byte { return []byte(uri.String() + "\n") }

// discard takes a key that nothing has come of off its token.
func (k key) discard() {
	if k.made != nil {
		_ = k.made.Delete() // one that stays behind certifies nothing
	}
}

// checkToken finds out whether keys can be made on a token, before any file is written.
func checkToken(on *hsm.URI) error {
	if on == nil {
		return nil
	}
	probe, err := newKey(on, "probe")
	probe.discard()
	return err
}

// newSigningKeys gives an applicant a member key and, if it has a class, a class
// key. It returns their files, for the caller to write.
func (f *Federation) newSigningKeys(a *Applicant) ([]file, error) {
	member, err := newKey(f.Hardware, a.Name+" member")
	if err != nil {
		return nil, err
	}
	names := f.filesOf(*a)
	files := []file{{names.Node.Identity.Key, member.file}}
	if a.Key = member.Public(); a.Class == nil {
		return files, nil
	}
	class, err := newKey(f.Hardware, a.Name+" class")
	if err != nil {
		member.discard()
		return nil, err
	}
	a.ClassKey = class.Public()
	return append(files, file{names.Class.Key, class.file}), nil
}
