package web

import (
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/config"
)

// plainPath needs no escaping in a route or a cookie, and has no dot segment.
var plainPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// IsProtected reports whether what goes to an address is safe from the network:
// it is HTTPS, or HTTP on loopback.
func IsProtected(address *url.URL) bool {
	return address.User == nil && (address.Scheme == "https" && address.Hostname() != "" || address.Scheme == "http" && isLoopback(address.Hostname()))
}

// BaseURL returns cfg.URL, checked, with no slash at the end.
func BaseURL(cfg config.Web) (*url.URL, error) {
	base, err := url.Parse(cfg.URL)
	if err != nil || !IsProtected(base) || !plainPath.MatchString(base.EscapedPath()) || base.RawQuery != "" || base.Fragment != "" {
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
