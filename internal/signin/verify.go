package signin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
)

// clockSkew is how far ahead the provider's clock may be. Expiry gets no such allowance.
const clockSkew = 2 * time.Minute

// algorithms leaves out none, and those whose key is a shared secret.
var algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

// An Identity is what an ID token says.
type Identity = idtoken.Identity

// Verify checks an ID token's signature, issuer and times, but not its audience
// or nonce. The subject is the configured claim's value. An error that is not
// [ErrUnavailable] says what is wrong with the token, and quotes none of it.
func (p *Provider) Verify(ctx context.Context, rawIDToken string) (Identity, error) {
	claims, _, err := p.verify(ctx, rawIDToken)
	if err != nil {
		return Identity{}, err
	}
	return claims.Identity(p.cfg.SubjectClaim)
}

// verify uses the library's checks one by one, since its whole verifier takes no clock.
func (p *Provider) verify(ctx context.Context, rawIDToken string) (idtoken.Claims, *oidc.TokenClaims, error) {
	claims, err := idtoken.Parse(rawIDToken)
	if err != nil {
		return nil, nil, err
	}
	standard := new(oidc.TokenClaims)
	payload, err := oidc.ParseToken(rawIDToken, standard)
	switch {
	case err != nil:
		return nil, nil, errors.New("the ID token's standard claims are malformed")
	case standard.Issuer != p.cfg.Issuer:
		return nil, nil, fmt.Errorf("the ID token's issuer is not %s", p.cfg.Issuer)
	case claims.Has("events"):
		return nil, nil, errors.New("that is a logout or event token, not an ID token")
	}
	found, err := p.discover(ctx)
	if err != nil {
		return nil, nil, err
	}
	if err := oidc.CheckSignature(ctx, rawIDToken, payload, standard, algorithms, found.keys); err != nil {
		// The library has no value for this error.
		if ctx.Err() != nil || strings.Contains(err.Error(), "unable to fetch key") {
			return nil, nil, fmt.Errorf("%w: its keys could not be fetched from %s", ErrUnavailable, found.JwksURI)
		}
		return nil, nil, errors.New("the ID token does not bear the provider's signature")
	}
	return claims, standard, p.checkTimes(claims)
}

func (p *Provider) checkTimes(claims idtoken.Claims) error {
	var issued, start, expiry time.Time
	if err := errors.Join(claims.Time("iat", &issued), claims.Time("nbf", &start), claims.Time("exp", &expiry)); err != nil {
		return err
	}
	now := p.now()
	switch latest := now.Add(clockSkew); {
	case issued.IsZero() || expiry.IsZero():
		return errors.New("the ID token lacks iat or exp")
	case !now.Before(expiry):
		return errors.New("the ID token has expired")
	case issued.After(latest) || start.After(latest):
		return errors.New("the ID token is not valid yet; check the clocks")
	}
	return nil
}
