package demo

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const (
	ridingRole   = "out riding"
	pollInterval = 2 * time.Second
)

var followerTemplates = parse("templates/chart.html", "templates/whereabouts.html")

// A follower is the mother, who reads where her daughter is with her own wallet.
type follower struct {
	phone   *phone
	polling crew
	trail   trail
	// refusal holds the latest read's [stanzas.Code].
	refusal atomic.Value
}

// befriend is the rider's chore of answering her mother with a role, unless she has already.
func (f *follower) befriend(ctx context.Context, rider *walletsim.Wallet) (string, error) {
	mother := f.phone.stored() // nothing switches her phone off
	known, err := mother.Relationships(ctx)
	if err != nil {
		return "", err
	}
	i := slices.IndexFunc(known, func(r walletsim.Relationship) bool {
		answer, err := rider.Request(ctx, r.ID)
		return err == nil && r.Role == ridingRole && answer.Status == walletsim.StatusGranted
	})
	if i < 0 {
		asked, err := shareRide(ctx, mother, rider)
		if err != nil {
			return "", err
		}
		i, known = 0, []walletsim.Relationship{asked}
	}
	f.forget()
	f.polling.start(ctx, func(ctx context.Context) { f.poll(ctx, mother, known[i].ID) })
	return "", nil
}

func shareRide(ctx context.Context, mother, rider *walletsim.Wallet) (walletsim.Relationship, error) {
	asked, err := mother.AskPerson(ctx, "", daughterName)
	if err != nil {
		return asked, err
	}
	if _, err := rider.Scan(ctx, asked.Link); err != nil {
		return asked, err
	}
	if err := rider.SetRole(ctx, ridingRole, "gps", "heart_rate"); err != nil {
		return asked, err
	}
	if _, err := rider.Share(ctx, asked.ID, walletsim.Sharing{Name: motherName, Role: ridingRole, PairingCode: asked.PairingCode}); err != nil {
		return asked, err
	}
	return asked, mother.Sync(ctx)
}

func (f *follower) poll(ctx context.Context, wallet *walletsim.Wallet, relationship string) {
	for {
		values, err := wallet.ReadPerson(ctx, relationship)
		f.trail.add(values, "gps", time.Now())
		var refusal stanzas.Code
		if err != nil {
			refusal = stanzas.Public(err).Code
		}
		f.refusal.Store(refusal)
		if errors.Is(err, stanzas.Revoked) || errors.Is(err, stanzas.Expired) || pulse.Wait(ctx, nil, pollInterval) != nil {
			f.trail.erase()
			return
		}
	}
}

func (f *follower) forget() {
	f.polling.dismiss()
	f.refusal.Store(stanzas.Code(""))
}

type followerView struct {
	Refusal stanzas.Code
	Marks   []mark
	Latest  *fix
}

func (f *follower) page(log *slog.Logger) http.Handler {
	return (&web.Page{Templates: followerTemplates, Static: files, Log: log, View: func(*http.Request) (any, error) {
		var view followerView
		view.Refusal, _ = f.refusal.Load().(stanzas.Code)
		if fixes := f.trail.kept(time.Now()); len(fixes) > 0 {
			view.Marks, view.Latest = []mark{markOf(fixes, 0)}, &fixes[len(fixes)-1]
			view.Marks[0].Stale = view.Refusal != ""
		}
		return view, nil
	}}).Handler()
}
