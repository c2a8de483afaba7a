package web

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/loopback"
)

// plainPath needs no escaping in a route or a cookie, and has no dot segment.
var plainPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

// BaseURL returns cfg.URL, checked, with no slash at the end.
func BaseURL(cfg config.Web) (*url.URL, error) {
	base, err := url.Parse(cfg.URL)
	if err != nil || !loopback.OrHTTPS(base) || !plainPath.MatchString(base.EscapedPath()) || base.RawQuery != "" || base.Fragment != "" {
		return nil, errors.New("web.url must be a plain https URL, as https://id.example.org; http is for loopback only")
	}
	return &url.URL{Scheme: base.Scheme, Host: strings.ToLower(base.Host), Path: strings.TrimSuffix(base.Path, "/")}, nil
}

// PublicURL is [BaseURL] for a service that needs a whole host.
func PublicURL(cfg config.Web) (*url.URL, error) {
	base, err := BaseURL(cfg)
	if err == nil && base.Path != "" {
		return nil, errors.New("web.url must have no path, as https://id.example.org")
	}
	return base, err
}

// Redirect sends the browser from a page at own to target. Within own's origin
// it gives only the path, so that the browser keeps the name by which it came,
// and its cookies.
func Redirect(w http.ResponseWriter, r *http.Request, own *url.URL, target string) {
	if path, ok := strings.CutPrefix(target, own.Scheme+"://"+own.Host+"/"); ok {
		target = "/" + strings.TrimLeft(path, `/\`)
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	http.Redirect(w, r, target, http.StatusSeeOther)
}
