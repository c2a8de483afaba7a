// Package idtoken reads what an OpenID Connect ID token says, and verifies
// nothing; package signin does that. Call [Peek].
package idtoken

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// The claims with which a provider describes a person's wallet. All are optional.
const (
	BrokerClaim  = "ofelia_broker"
	AccountClaim = "ofelia_account"
	KeyClaim     = "ofelia_wallet_key"
)

const maxSize = 32 << 10

var errNotToken = errors.New("that is not an ID token: it must be a signed JWT in compact form, of 32 KiB at most")

// An Identity is what an ID token says of a person and of itself.
type Identity struct {
	Subject          string
	Audience         []string
	AuthorizedParty  string
	IssuedAt, Expiry time.Time
	// Broker and Account are XMPP addresses, and Key is the wallet key. Any may be missing.
	Broker, Account string
	Key             seal.PublicKey
}

// Peek returns what a token says, which anybody could have written.
func Peek(rawIDToken string) (Identity, error) {
	claims, err := Parse(rawIDToken)
	if err != nil {
		return Identity{}, err
	}
	return claims.Identity("sub")
}

// Claims are those of an ID token or of UserInfo, by their exact names.
type Claims map[string]json.RawMessage

// Parse returns a token's claims.
func Parse(rawIDToken string) (Claims, error) {
	parts := strings.SplitN(rawIDToken, ".", 4)
	if len(parts) != 3 || len(rawIDToken) > maxSize {
		return nil, errNotToken
	}
	var claims Claims
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil || claims == nil {
		return nil, errNotToken
	}
	return claims, nil
}

// Has reports whether a claim is there. Providers write null or "" for a field
// that nobody has filled in.
func (c Claims) Has(name string) bool {
	value := string(c[name])
	return value != "" && value != "null" && value != `""`
}

// Identity reads the claims, with subjectClaim as the subject. A claim that is
// there but malformed is an error, which never quotes it.
func (c Claims) Identity(subjectClaim string) (Identity, error) {
	var id Identity
	err := errors.Join(
		c.subject(subjectClaim, &id.Subject),
		c.audience(&id.Audience), c.read("azp", "text", &id.AuthorizedParty),
		c.Time("iat", &id.IssuedAt), c.Time("exp", &id.Expiry),
		c.address(BrokerClaim, false, &id.Broker), c.address(AccountClaim, true, &id.Account), c.key(&id.Key),
	)
	if err != nil {
		return Identity{}, err
	}
	return id, nil
}

// Text returns a claim, if it is there and is text.
func (c Claims) Text(name string) (text string, ok bool) {
	ok = c.Has(name) && json.Unmarshal(c[name], &text) == nil
	return text, ok
}

// Time reads a claim that holds seconds since 1970, if it is there.
func (c Claims) Time(name string, into *time.Time) error {
	if !c.Has(name) {
		return nil
	}
	var seconds float64
	if json.Unmarshal(c[name], &seconds) != nil || seconds < 0 || seconds > 1<<40 {
		return malformed(name, "a time in seconds")
	}
	*into = time.Unix(int64(seconds), 0)
	return nil
}

func malformed(name, want string) error { return fmt.Errorf("the claim %s is not %s", name, want) }

func (c Claims) read(name, want string, into any) error {
	if c.Has(name) && json.Unmarshal(c[name], into) != nil {
		return malformed(name, want)
	}
	return nil
}

func (c Claims) subject(name string, into *string) error {
	if !c.Has(name) {
		return fmt.Errorf("the claim %s is missing", name)
	}
	// Some providers write the flag as text.
	if verified := string(c["email_verified"]); name == "email" && verified != "true" && verified != `"true"` {
		return errors.New("the provider has not verified the email address")
	}
	return c.read(name, "text", into)
}

func (c Claims) audience(into *[]string) error {
	if one, ok := c.Text("aud"); ok {
		*into = []string{one}
		return nil
	}
	return c.read("aud", "text or a list of texts", into)
}

func (c Claims) address(name string, isAccount bool, into *string) error {
	if !c.Has(name) {
		return nil
	}
	if text, ok := c.Text(name); ok {
		if address, err := jid.Parse(text); err == nil && address.Resourcepart() == "" && (!isAccount || address.Localpart() != "") {
			*into = address.String()
			return nil
		}
	}
	return malformed(name, "a bare XMPP address")
}

func (c Claims) key(into *seal.PublicKey) error {
	if !c.Has(KeyClaim) {
		return nil
	}
	// A directory's attribute can only be text, so the JWK may come inside a string.
	jwk := []byte(c[KeyClaim])
	if text, ok := c.Text(KeyClaim); ok {
		jwk = []byte(text)
	}
	if json.Unmarshal(jwk, into) != nil || into.IsZero() {
		return malformed(KeyClaim, "a public P-256 key in JWK form")
	}
	return nil
}
