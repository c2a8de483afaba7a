package peer

import (
	"context"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"strings"
	"sync"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// TrustItem returns a broker's answer to TRUST: a root and its revocation list.
func TrustItem(root *x509.Certificate, list []byte) stanzas.Item {
	return stanzas.Item{Body: base64.RawURLEncoding.EncodeToString(root.Raw) + "." + base64.RawURLEncoding.EncodeToString(list)}
}

// FetchTrust asks a broker for the root with the given fingerprint, which it
// checks, and for that root's revocation list, which it does not.
func FetchTrust(ctx context.Context, t Transport, broker, fingerprint string) (root *x509.Certificate, list []byte, err error) {
	item, err := One(ctx, t, broker, stanzas.StateTrust, stanzas.Item{Ref: fingerprint})
	if err != nil {
		return nil, nil, err
	}
	encodedRoot, encodedList, _ := strings.Cut(item.Body, ".")
	der, rootErr := base64.RawURLEncoding.DecodeString(encodedRoot)
	list, listErr := base64.RawURLEncoding.DecodeString(encodedList)
	root, err = x509.ParseCertificate(der)
	if rootErr != nil || listErr != nil || err != nil || trust.Fingerprint(root) != fingerprint {
		return nil, nil, stanzas.Errorf(stanzas.Invalid, "the broker sent a root other than the one that was asked for")
	}
	return root, list, nil
}

// ListsFrom returns a source of revocation lists that asks a broker.
func ListsFrom(t Transport, broker string) trust.ListSource {
	return func(ctx context.Context, fingerprint string) ([]byte, error) {
		_, list, err := FetchTrust(ctx, t, broker, fingerprint)
		return list, err
	}
}

// NewestLists returns a source of revocation lists that asks all the brokers, and
// gives the latest that the root has signed: one broker cannot hold a revocation back.
func NewestLists(t Transport, panel *Panel, brokers []string) trust.ListSource {
	if len(brokers) == 1 {
		return ListsFrom(t, brokers[0])
	}
	return func(ctx context.Context, fingerprint string) ([]byte, error) {
		var mu sync.Mutex
		var newest []byte
		errs := panel.Each(ctx, brokers, func(ctx context.Context, broker string) error {
			root, der, err := FetchTrust(ctx, t, broker, fingerprint)
			if err != nil {
				return err
			}
			if list, err := x509.ParseRevocationList(der); err != nil || list.CheckSignatureFrom(root) != nil {
				return stanzas.Errorf(stanzas.Invalid, "the revocation list is not signed by the federation's root")
			}
			mu.Lock()
			defer mu.Unlock()
			if trust.NewerList(der, newest) {
				newest = der
			}
			return nil
		})
		if newest == nil {
			return nil, errors.Join(errs...)
		}
		return newest, nil
	}
}

// Collect passes each letter that waits for signer at a broker to take, oldest
// first. The broker deletes a letter once take has returned nil for it; so take
// must have stored it, or have judged it worthless.
func (c *Client) Collect(ctx context.Context, broker string, signer seal.Signer, take func(consent.Letter) error) error {
	const maxRounds = 1000 // whatever is left waits for the next call
	var call consent.Collect
	var failure error
	for range maxRounds {
		var mail consent.Mail
		if err := c.Call(ctx, Service{broker, trust.Broker}, signer, &call, &mail); err != nil {
			return err
		}
		if len(mail.Letters) == 0 {
			break
		}
		call.Done = nil
		for _, letter := range mail.Letters {
			if err := take(letter); err != nil {
				failure = err
				call.Skip++
			} else {
				call.Done = append(call.Done, letter.ID)
			}
		}
	}
	return failure
}
