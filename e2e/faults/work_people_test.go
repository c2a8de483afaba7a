package faults

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A person has a wallet that is enrolled with the broker and one authority.
type person struct {
	name   string
	wallet *proc.Process
}

// livePeople enrols one person after another on a phone, and has each live her part.
func (r *run) livePeople(ctx context.Context, phone *phone, authority *proc.Process, live func(context.Context, person) error) error {
	for {
		p := person{personName(int(r.arrived.Add(1))), phone.process}
		if err := r.enrol(ctx, opJoin, p, r.broker); err != nil {
			return err
		}
		if err := r.enrol(ctx, opEnrol, p, authority, p.name); err != nil {
			return err
		}
		if err := live(ctx, p); err != nil {
			return err
		}
		dir, err := phone.retire(ctx, p.name)
		r.gains.Lock()
		r.wallets[p.name] = dir
		r.gains.Unlock()
		if err != nil || r.calm.Load() {
			return err
		}
	}
}

// enrol scans the same invitation until it works, unless it is refused.
func (r *run) enrol(ctx context.Context, k kind, p person, service *proc.Process, invitee ...any) error {
	var link string
	return r.insist(ctx, op{kind: k, key: p.name}, func(ctx context.Context, _ *op) (err error) {
		if link == "" {
			if link, err = proc.Call[string](ctx, service, "Invite", invitee...); err != nil {
				return err
			}
		}
		_, err = proc.Call[walletsim.Scanned](ctx, p.wallet, "Scan", link)
		if errors.Is(err, stanzas.Invalid) || errors.Is(err, stanzas.Expired) {
			link = ""
		}
		return err
	})
}
