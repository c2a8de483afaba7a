package gateway

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ofelia-federation/ofelia/stanzas"
)

var standardScopes = map[string]Scope{
	oidc.ScopeProfile: namesakes("name", "given_name", "family_name", "birthdate", "gender"),
	oidc.ScopeEmail:   namesakes("email"),
	oidc.ScopePhone:   namesakes("phone_number"),
	oidc.ScopeAddress: namesakes("address"),
}

// protocolClaims are the gateway's own word, which no attribute may take the place of.
var protocolClaims = strings.Fields("iss sub aud exp iat nbf jti auth_time nonce acr amr azp at_hash c_hash sid events cnf _claim_names _claim_sources")

func namesakes(attributes ...string) Scope {
	scope := Scope{Claims: make(map[string]string)}
	for _, name := range attributes {
		scope.Claims[name] = name
	}
	return scope
}

// allScopes returns the standard scopes with the operator's, checked.
func (s Settings) allScopes() (map[string]Scope, error) {
	for name, scope := range s.Scopes {
		if name == "" || name == oidc.ScopeOpenID || name == oidc.ScopeOfflineAccess || strings.ContainsFunc(name, notInScopeName) {
			return nil, fmt.Errorf("gateway.scopes: %q cannot name a scope; use ASCII with no spaces or quotes, and not openid or offline_access", name)
		}
		if err := scope.validate(); err != nil {
			return nil, fmt.Errorf("gateway.scopes.%s: %w", name, err)
		}
	}
	all := maps.Clone(standardScopes)
	maps.Copy(all, s.Scopes)
	return all, nil
}

// notInScopeName follows RFC 6749, section 3.3.
func notInScopeName(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }

func (s Scope) validate() error {
	if len(s.Claims) == 0 {
		return fmt.Errorf("set claims, such as { student = %q }", "edu.student")
	}
	for name, attribute := range s.Claims {
		if name == "" || slices.Contains(protocolClaims, name) {
			return fmt.Errorf("the claim %q belongs to OpenID Connect; choose another name", name)
		}
		if err := stanzas.CheckName(attribute); err != nil {
			return err
		}
	}
	for _, name := range slices.Concat(s.Required, s.SelfAsserted, s.IDToken) {
		if _, ok := s.Claims[name]; !ok {
			return fmt.Errorf("%q is not one of its claims; required, self_asserted and id_token list claims, not attributes", name)
		}
	}
	if err := checkSeconds("lifetime_seconds", s.LifetimeSeconds); err != nil {
		return err
	}
	return s.Terms.OrDefault().Validate()
}

// A claim is one that a client may ask for, as one of its scopes has it.
type claim struct {
	want
	name, scope string
	inIDToken   bool
	lifetime    time.Duration
}

// A catalogue is all the claims of a client's scopes.
type catalogue []claim

func newCatalogue(all map[string]Scope, allowed []string) (catalogue, error) {
	var claims catalogue
	for _, scopeName := range allowed {
		scope, ok := all[scopeName]
		if !ok && scopeName != oidc.ScopeOpenID {
			return nil, fmt.Errorf("there is no scope %q; add it under gateway.scopes", scopeName)
		}
		for _, name := range slices.Sorted(maps.Keys(scope.Claims)) {
			c := claim{
				name: name, scope: scopeName, inIDToken: slices.Contains(scope.IDToken, name), lifetime: seconds(scope.LifetimeSeconds, 30*day),
				want: want{
					Attribute: scope.Claims[name], Terms: scope.Terms,
					Required: slices.Contains(scope.Required, name), SelfAsserted: slices.Contains(scope.SelfAsserted, name),
				},
			}
			if i := slices.IndexFunc(claims, c.contradicts); i >= 0 {
				return nil, fmt.Errorf("the scopes %s and %s disagree about the claim %s; give it one attribute, and that one set of terms and self_asserted", claims[i].scope, scopeName, name)
			}
			claims = append(claims, c)
		}
	}
	if n := len(claims.wants()); n > stanzas.MaxAttributes {
		return nil, fmt.Errorf("its scopes have %d attributes, and a request may have %d; allow it fewer", n, stanzas.MaxAttributes)
	}
	return claims, nil
}

func (c claim) contradicts(other claim) bool {
	if c.Attribute != other.Attribute {
		return c.name == other.name
	}
	return c.SelfAsserted != other.SelfAsserted || !c.Terms.Equal(other.Terms)
}

// pick returns the claims that are in one of scopes, or have one of names.
func (cs catalogue) pick(scopes, names []string) catalogue {
	return slices.DeleteFunc(slices.Clone(cs), func(c claim) bool {
		return !slices.Contains(scopes, c.scope) && !slices.Contains(names, c.name)
	})
}

// forIDToken is pick for the values that an ID token carries.
func (cs catalogue) forIDToken(scopes, names []string) catalogue {
	return slices.DeleteFunc(cs.pick(scopes, names), func(c claim) bool { return !c.inIDToken && !slices.Contains(names, c.name) })
}

// wants returns each attribute once, required if any of its claims is, or is essential.
func (cs catalogue) wants(essential ...string) []want {
	var wants []want
	for _, c := range cs {
		i := slices.IndexFunc(wants, func(w want) bool { return w.Attribute == c.Attribute })
		if i < 0 {
			i, wants = len(wants), append(wants, c.want)
		}
		wants[i].Required = wants[i].Required || c.Required || slices.Contains(essential, c.name)
	}
	return wants
}

// lifetime is the shortest of the claims', or zero if there are none.
func (cs catalogue) lifetime() (shortest time.Duration) {
	for i, c := range cs {
		if i == 0 || c.lifetime < shortest {
			shortest = c.lifetime
		}
	}
	return shortest
}

// fill returns the claims that have a value, by name.
func (cs catalogue) fill(values map[string]stanzas.Value) map[string]any {
	filled := make(map[string]any)
	for _, c := range cs {
		if value, ok := values[c.Attribute]; ok {
			filled[c.name] = value.JSON
		}
	}
	return filled
}

// A claimsParameter asks for claims one by one (OpenID Connect Core, section 5.5).
type claimsParameter struct {
	UserInfo map[string]claimRequest `json:"userinfo"`
	IDToken  map[string]claimRequest `json:"id_token"`
}

type claimRequest struct {
	Essential bool            `json:"essential"`
	Value     json.RawMessage `json:"value"`
	Values    json.RawMessage `json:"values"`
}

func (p claimsParameter) essential() (names []string) {
	for _, requests := range []map[string]claimRequest{p.UserInfo, p.IDToken} {
		for name, request := range requests {
			if request.Essential {
				names = append(names, name)
			}
		}
	}
	return names
}

// among returns the names in requests that the catalogue has.
func (cs catalogue) among(requests map[string]claimRequest) (names []string) {
	for _, c := range cs {
		if _, ok := requests[c.name]; ok {
			names = append(names, c.name)
		}
	}
	return names
}
