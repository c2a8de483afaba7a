package signin

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// cookieFormat changes with what the cookies hold, and older ones then do not open.
const cookieFormat = "ofelia cookie 1 "

// cookies keep a site's state in the browser, sealed, so that any replica can carry on.
type cookies struct {
	key  seal.Secret
	base *url.URL
	now  func() time.Time
}

type cookieContent struct {
	Until time.Time `json:"until"`
	Value any       `json:"value"`
}

// named returns a cookie with no value. Browsers do not keep ports apart, so the
// name differs between sites; over HTTPS its prefix keeps a neighbouring host
// from planting one. Strict would withhold it on the way back from the provider.
func (c cookies) named(name string) *http.Cookie {
	cookie := &http.Cookie{
		Name: "ofelia-" + seal.Hash("sign-in", c.base.String(), name)[:16],
		Path: c.base.Path + "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if c.base.Scheme == "https" {
		cookie.Name, cookie.Path, cookie.Secure = "__Host-"+cookie.Name, "/", true
	}
	return cookie
}

func (c cookies) set(w http.ResponseWriter, name string, value any, lifetime time.Duration) error {
	content, err := json.Marshal(cookieContent{c.now().Add(lifetime), value})
	if err != nil {
		return err
	}
	cookie := c.named(name)
	cookie.Value = base64.RawURLEncoding.EncodeToString(c.key.Lock(cookieFormat+name, content))
	// A session's cookie also goes when the browser closes.
	if name != sessionCookie {
		cookie.MaxAge = int(lifetime.Seconds())
	}
	http.SetCookie(w, cookie)
	return nil
}

// read fills in value, which is not to be used unless the result is true.
func (c cookies) read(r *http.Request, name string, value any) bool {
	cookie, err := r.Cookie(c.named(name).Name)
	if err != nil {
		return false
	}
	locked, err := base64.RawURLEncoding.DecodeString(cookie.Value)
	if err != nil {
		return false
	}
	plain, err := c.key.Unlock(cookieFormat+name, locked)
	content := cookieContent{Value: value}
	return err == nil && json.Unmarshal(plain, &content) == nil && c.now().Before(content.Until)
}

func (c cookies) remove(w http.ResponseWriter, name string) {
	cookie := c.named(name)
	cookie.MaxAge = -1
	http.SetCookie(w, cookie)
}
