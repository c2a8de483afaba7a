package demo

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A bargain is what became of one attribute. A stage that was not reached is nil.
type bargain struct{ Asked, Offered, Agreed *stanzas.Permission }

// bargains sets the wallet's record of a request beside the shop's token.
func bargains(request walletsim.Request, token rp.Token) []bargain {
	var all []bargain
	for _, a := range request.Attributes {
		latest := &stanzas.Permission{Name: a.Name, Terms: a.Terms}
		b := bargain{Asked: cmp.Or(a.Asked, latest), Offered: a.Offered}
		agreed := cmp.Or(token.Substituted[b.Asked.Name], b.Asked.Name)
		for _, grant := range token.Grants {
			if i := slices.IndexFunc(grant.Permissions, func(p stanzas.Permission) bool { return p.Name == agreed }); i >= 0 {
				b.Agreed = &grant.Permissions[i]
			}
		}
		all = append(all, b)
	}
	return all
}

// An auditTrail is what the university has logged about the wine shop during one sale.
type auditTrail struct {
	Entries       []aa.AuditEntry
	BirthdateRead bool
}

func (s *wineStory) auditTrail(ctx context.Context, since time.Time) (*auditTrail, error) {
	var trail auditTrail
	for e, err := range s.authorities[universityMember.name].Audit(ctx) {
		if err != nil {
			return nil, err
		}
		if e.Party == s.address(wineMember) && !e.Time.Before(since) {
			trail.Entries = append(trail.Entries, e)
			trail.BirthdateRead = trail.BirthdateRead || e.Action == "read" && slices.Contains(e.Attributes, "birthdate")
		}
	}
	return &trail, nil
}
