package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

func (n *Node) loadIdentity(cfg config.Node, opts Options) error {
	role := opts.Role
	var err error
	if n.Signer, n.Root, err = n.LoadKeyPair(cfg, cfg.Identity.KeyPair); err != nil {
		return fmt.Errorf("identity: %w", err)
	}
	if n.Member, err = trust.MemberOf(n.Signer.Certificate); err != nil {
		return fmt.Errorf("identity: %s is not a member certificate", cfg.Identity.Certificate)
	}
	if !slices.Contains(n.Roles, role) && !slices.Contains(n.Roles, opts.Or) {
		return fmt.Errorf("identity: the certificate is for %s, not for the role %s; check that this is the right configuration file", n.Roles, role)
	}
	if n.Address != cfg.XMPP.Address {
		return fmt.Errorf("identity: the certificate is for %s, but xmpp.address is %s; correct the address, or issue a certificate for it", n.Address, cfg.XMPP.Address)
	}
	if role != trust.Broker && role != trust.Authority {
		return nil
	}

	if cfg.Identity.EncryptionKey == "" {
		return errors.New("set identity.encryption_key to a PEM file with a P-256 key")
	}
	if hsm.IsURI(cfg.Identity.EncryptionKey) {
		return errors.New("only signing keys can be on a PKCS #11 token; set identity.encryption_key to a PEM file")
	}
	encryption, err := trust.ReadKey(cfg.Resolve(cfg.Identity.EncryptionKey))
	if err != nil {
		return fmt.Errorf("identity.encryption_key: %w", err)
	}
	key, err := seal.PrivateKeyOf(encryption)
	n.Server = n.newServer(key)
	return err
}

// LoadKeyPair reads a certificate and its key, checks that others would accept
// them, and returns them with the fingerprint of their root.
func (n *Node) LoadKeyPair(cfg config.Node, pair config.KeyPair) (signer seal.Signer, root string, err error) {
	if pair.Certificate == "" || pair.Key == "" && pair.Signer == nil {
		return seal.Signer{}, "", errors.New("set certificate to a PEM file, and key to a PEM file or a pkcs11: URI")
	}
	signer.Key = pair.Signer
	if signer.Key == nil {
		if signer.Key, err = hsm.ReadSigner(pair.Key, cfg.Dir); err != nil {
			return seal.Signer{}, "", err
		}
	}
	if signer.Certificate, err = trust.ReadCertificate(cfg.Resolve(pair.Certificate)); err != nil {
		return seal.Signer{}, "", err
	}

	certified, certifiedErr := seal.PublicKeyOf(signer.Certificate.PublicKey)
	held, heldErr := seal.PublicKeyOf(signer.Key.Public())
	if certifiedErr != nil || heldErr != nil || certified != held {
		return seal.Signer{}, "", fmt.Errorf("the key is not the one that %s certifies", pair.Certificate)
	}
	serial, err := n.Verifier.Serial(signer.Certificate)
	if err != nil {
		return seal.Signer{}, "", fmt.Errorf("%s was not issued by any of trust.roots", pair.Certificate)
	}
	if end := signer.Certificate.NotAfter; n.Now().After(end) {
		return seal.Signer{}, "", fmt.Errorf("%s expired on %s; renew it with `ofelia ca renew`", pair.Certificate, end.Format(time.DateOnly))
	}
	n.noteExpiry(signer.Certificate, n.Verifier.Root(serial.Root))
	return signer, serial.Root, nil
}
