package gateway

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/crypto"

	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	keysSetting = "openid keys"
	keyBits     = 2048
	// keyNotice is the least time for which a key is published before it signs.
	keyNotice = day

	typeIDToken     jose.ContentType = "JWT"
	typeLogoutToken jose.ContentType = "logout+jwt"
)

// A signingKey signs from a time until the next one does.
type signingKey struct {
	From time.Time       `json:"from"`
	Key  jose.JSONWebKey `json:"key"`
}

// A keyring holds the keys that sign ID tokens and logout tokens. The next key
// and its time are stored ahead, so replicas change over together.
type keyring struct {
	db  *store.DB
	now func() time.Time
	// A key signs for lifetime, and is then still published for afterlife.
	lifetime, afterlife time.Duration

	mu   sync.Mutex
	keys []signingKey // oldest first; the last is the next
}

// current returns the keys. The last but one is the one that signs.
func (k *keyring) current(ctx context.Context) ([]signingKey, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for !k.hasNext(k.keys) {
		keys, err := k.advance(ctx)
		if err != nil {
			return nil, err
		}
		k.keys = keys
	}
	return k.withoutDead(k.keys), nil
}

func (k *keyring) withoutDead(keys []signingKey) []signingKey {
	for len(keys) > 2 && k.now().After(keys[1].From.Add(k.afterlife)) {
		keys = keys[1:]
	}
	return keys
}

func (k *keyring) hasNext(keys []signingKey) bool {
	return len(keys) > 1 && keys[len(keys)-1].From.After(k.now())
}

// advance returns the stored keys, after adding one if there is no next.
func (k *keyring) advance(ctx context.Context) ([]signingKey, error) {
	var keys []signingKey
	if err := k.db.Setting(ctx, keysSetting, &keys); err != nil || k.hasNext(keys) {
		return keys, err
	}
	private, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return nil, err
	}
	fresh := signingKey{Key: jose.JSONWebKey{Key: private, KeyID: rand.Text(), Algorithm: string(jose.RS256), Use: "sig"}}
	keys = nil
	err = k.db.ChangeSetting(ctx, keysSetting, &keys, func() bool {
		if k.hasNext(keys) {
			return false // another replica was quicker
		}
		fresh.From = k.now()
		if len(keys) > 0 {
			due := keys[len(keys)-1].From.Add(k.lifetime)
			fresh.From = slices.MaxFunc([]time.Time{due, k.now().Add(min(keyNotice, k.lifetime))}, time.Time.Compare)
		}
		keys = k.withoutDead(append(keys, fresh))
		return true
	})
	return keys, err
}

func (k *keyring) published(ctx context.Context) (jose.JSONWebKeySet, error) {
	keys, err := k.current(ctx)
	var set jose.JSONWebKeySet
	for _, key := range keys {
		set.Keys = append(set.Keys, key.Key.Public())
	}
	return set, err
}

func (k *keyring) sign(ctx context.Context, typ jose.ContentType, claims any) (string, error) {
	keys, err := k.current(ctx)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: keys[len(keys)-2].Key}, new(jose.SignerOptions).WithType(typ))
	if err != nil {
		return "", err
	}
	return crypto.Sign(claims, signer)
}

// A hint is what an ID token says when a client shows it again, expired or not.
type hint struct {
	Client  string `json:"aud"`
	Subject string `json:"sub"`
	Session string `json:"sid"`
}

var errForeignHint = errors.New("id_token_hint is not an ID token from this gateway")

func (k *keyring) readHint(ctx context.Context, idToken string) (hint, error) {
	set, err := k.published(ctx)
	if err != nil {
		return hint{}, err
	}
	signed, err := jose.ParseSignedCompact(idToken, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil || signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType] != string(typeIDToken) {
		return hint{}, errForeignHint
	}
	var h hint
	if payload, err := signed.Verify(set); err != nil || json.Unmarshal(payload, &h) != nil {
		return hint{}, errForeignHint
	}
	return h, nil
}
