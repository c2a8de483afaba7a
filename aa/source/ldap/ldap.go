// Package ldap serves attributes from a live directory, asking it afresh for each read.
//
// Authorities reach it through [github.com/ofelia-federation/ofelia/aa/source.Open].
// To use it directly, call [Open]. The data holder's reference is docs/sources/ldap.md.
package ldap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
)

// A Directory is an LDAP server as a source of attributes. It is safe for
// concurrent use. Make one with [Open], and close it when done.
type Directory struct {
	url, base, filter string
	mapping           *directory.Mapping
	pool              *pool
	closing           sync.Once
}

// Open checks cfg against the server, and fails if the certificate, the
// password or the base is wrong. A server that is merely down is noted in log,
// which may be nil, and tried again at each read.
func Open(cfg Config, log *slog.Logger) (*Directory, error) {
	mapping, mappingErr := directory.NewMapping(directory.Settings{Key: cfg.Key, Languages: cfg.Languages, Attributes: cfg.Attributes, Types: cfg.Types})
	server, serverErr := cfg.server()
	if err := cmp.Or(serverErr, cfg.checkSearch(), mappingErr); err != nil {
		return nil, fmt.Errorf("[source.ldap]: %w", err)
	}
	d := &Directory{url: cfg.URL, base: cfg.Base, filter: cfg.Filter, mapping: mapping, pool: newPool(server)}

	const noAttributes = "1.1" // RFC 4511, section 4.5.1.8
	_, err := d.pool.search(context.Background(), &ldap.SearchRequest{
		BaseDN: d.base, Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)", Attributes: []string{noAttributes},
	})
	if err != nil && !errors.Is(err, errUnreachable) {
		d.pool.close()
		return nil, fmt.Errorf("%s: %w", d.url, err)
	}
	if err != nil && log != nil {
		log.Warn("the directory's attributes are unavailable for now", "url", d.url, "error", err)
	}
	return d, nil
}

// Close drops the connections. Reads in progress fail, as do later ones.
func (d *Directory) Close() error {
	if d.pool != nil {
		d.closing.Do(d.pool.close)
	}
	return nil
}

var errNotOpened = errors.New("ldap: the Directory was not made by Open")

// Attributes returns the sorted names of what subject's entry holds. An unknown
// subject has none, and so has an identifier spelt otherwise than in the directory.
func (d *Directory) Attributes(ctx context.Context, subject string) ([]string, error) {
	if d.pool == nil {
		return nil, errNotOpened
	}
	entry, err := d.find(ctx, subject, d.mapping.Names())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.url, err)
	}
	return d.mapping.Held(entry), nil
}

// Values returns those of the named attributes that subject has, asking the
// server for no others. It fails if any of them is doubtful.
func (d *Directory) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	if d.pool == nil {
		return nil, errNotOpened
	}
	var values map[string]any
	entry, err := d.find(ctx, subject, names)
	if err == nil {
		values, err = d.mapping.Values(entry, names)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.url, err)
	}
	return values, nil
}

// find returns as much of subject's entry as the named attributes need. It is
// empty for an unknown subject.
func (d *Directory) find(ctx context.Context, subject string, names []string) (*directory.Entry, error) {
	unknown, key := &directory.Entry{}, d.mapping.Key()
	if strings.TrimSpace(subject) == "" || !utf8.ValidString(subject) {
		return unknown, ctx.Err()
	}
	result, err := d.pool.search(ctx, &ldap.SearchRequest{
		BaseDN: d.base, Scope: ldap.ScopeWholeSubtree, DerefAliases: ldap.NeverDerefAliases,
		Filter:     fmt.Sprintf("(&(%s=%s)%s)", key, ldap.EscapeFilter(subject), d.filter),
		Attributes: d.mapping.Wanted(names),
		SizeLimit:  2, EnforceSizeLimit: true, // a second is enough to refuse both
		TimeLimit: int(patience.Seconds()),
	})
	switch {
	case err != nil:
		return nil, err
	case len(result.Entries) > 1:
		return nil, fmt.Errorf("two entries have the same %s, so it is served for neither: remove one, or narrow base or filter", key)
	case len(result.Entries) == 0 && len(result.Referrals) > 0:
		return nil, errors.New("the entry may be on another server, and referrals are not followed: set base to a branch that this server holds in full")
	case len(result.Entries) == 0:
		return unknown, nil
	}
	entry := convert(result.Entries[0])
	if len(d.mapping.Identifiers(entry)) == 0 {
		return nil, fmt.Errorf("the server finds the entry but does not show its %s: let bind_dn read it, and give key its usual name", key)
	}
	if id, err := d.mapping.Subject(entry); err != nil || id != subject {
		return unknown, err
	}
	return entry, nil
}

func convert(found *ldap.Entry) *directory.Entry {
	entry := &directory.Entry{DN: found.DN}
	for _, attribute := range found.Attributes {
		description, ok := directory.ParseDescription(attribute.Name)
		if !ok {
			continue
		}
		// Active Directory sends a long list in parts.
		if slices.ContainsFunc(description.Options, func(option string) bool { return strings.HasPrefix(option, "range=") }) {
			err := errors.New("the server sent only some of the values: map an attribute with fewer")
			entry.Fields = append(entry.Fields, directory.Field{Description: directory.Description{Type: description.Type}, Err: err})
			continue
		}
		for _, value := range attribute.Values {
			entry.Fields = append(entry.Fields, directory.Field{Description: description, Value: value})
		}
	}
	return entry
}
