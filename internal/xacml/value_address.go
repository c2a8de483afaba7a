package xacml

import (
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// parseRFC822 folds the case of the domain, and keeps that of the local part.
func parseRFC822(s string) (Value, bool) {
	at := strings.LastIndexByte(s, '@')
	if at <= 0 || at == len(s)-1 {
		return Value{}, false
	}
	local, domain := s[:at], s[at:]
	quoted := len(local) > 1 && local[0] == '"' && local[at-1] == '"'
	ok := !strings.ContainsAny(domain, whitespace) && (quoted || !strings.ContainsAny(local, whitespace+"@"))
	return Value{key: local + strings.ToLower(domain)}, ok
}

// matchRFC822 takes for a pattern a whole address, a domain, or a dot and a
// domain, which stands for that domain and all those below it.
func matchRFC822(pattern, name Value) bool {
	if strings.Contains(pattern.text, "@") {
		whole, ok := parseRFC822(pattern.text)
		return ok && whole.key == name.key
	}
	want, domain := strings.ToLower(pattern.text), name.key[strings.LastIndexByte(name.key, '@')+1:]
	return domain == want || strings.HasPrefix(want, ".") && strings.HasSuffix("."+domain, want)
}

var (
	ipv4Syntax = regexp.MustCompile(`^([\d.]+)(?:/([\d.]+))?(?::(.*))?$`)
	ipv6Syntax = regexp.MustCompile(`^\[([[:xdigit:].]*:[[:xdigit:]:.]+)\](?:/\[([[:xdigit:].]*:[[:xdigit:]:.]+)\])?(?::(.*))?$`)
	hostSyntax = regexp.MustCompile(`^(\*\.)?([[:alnum:]]([[:alnum:]-]*[[:alnum:]])?\.)*[[:alpha:]]([[:alnum:]-]*[[:alnum:]])?\.?$`)
)

// parseIPAddress reads an address, then perhaps a mask and a range of ports.
func parseIPAddress(s string) (Value, bool) {
	m := ipv4Syntax.FindStringSubmatch(s)
	if m == nil {
		m = ipv6Syntax.FindStringSubmatch(s)
	}
	return Value{key: s}, m != nil && isAddress(m[1]) && (m[2] == "" || isAddress(m[2])) && (m[3] == "" || isPortRange(m[3]))
}

func parseDNSName(s string) (Value, bool) {
	host, ports, hasPorts := strings.Cut(s, ":")
	return Value{key: strings.ToLower(s)}, (host == "*" || hostSyntax.MatchString(host)) && (!hasPorts || isPortRange(ports))
}

func isAddress(s string) bool {
	_, err := netip.ParseAddr(s)
	return err == nil
}

func isPortRange(s string) bool {
	low, high, _ := strings.Cut(s, "-")
	for _, port := range []string{low, high} {
		if _, err := strconv.ParseUint(port, 10, 16); err != nil && port != "" {
			return false
		}
	}
	return low+high != ""
}
