// Package loopback tells which hosts are this machine, and so may be reached
// without TLS. Call [Host], or [OrHTTPS].
package loopback

import (
	"net/netip"
	"net/url"
	"strings"
)

// Host reports whether a host, with no port or brackets, is localhost or a loopback
// address. It never asks DNS, whose answer could change before the dial.
func Host(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// OrHTTPS reports whether what goes to an address is safe from the network:
// it is HTTPS, or HTTP on loopback, and carries no password.
func OrHTTPS(address *url.URL) bool {
	host := address.Hostname()
	return address.User == nil && (address.Scheme == "https" && host != "" || address.Scheme == "http" && Host(host))
}
