package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const position, district, nickname = "gps", "gps.10km", "nickname"

// A place is a latitude and a longitude.
type place [2]float64

// The quay is a few steps from the bridge, and the lighthouse a day's walk.
var bridge, quay, lighthouse = place{41.139863, -8.609336}, place{41.139901, -8.609412}, place{41.693211, -8.832277}

func (p place) String() string { return fmt.Sprintf(`gps={"latitude":%v,"longitude":%v}`, p[0], p[1]) }

func (w *world) move(wallet *testfed.Wallet, to place) {
	w.t.Helper()
	check(w.t, wallet.Measure(w.ctx, walletsim.Measurement{Latitude: to[0], Longitude: to[1]}))
}

// switchOn has a wallet answer for its phone, until it is switched off.
func (w *world) switchOn(wallet *testfed.Wallet) (switchOff func()) {
	opened := wallet.Wallet
	return w.background(func(ctx context.Context) { _ = opened.Run(ctx, nil) })
}

// online tries a read again for as long as a phone has yet to connect.
func online[T any](w *world, read func() (T, error)) (result T) {
	w.t.Helper()
	var err error
	testenv.Eventually(w.t, "the phone to connect", func() bool {
		result, err = read()
		return !errors.Is(err, stanzas.Unavailable)
	})
	check(w.t, err)
	return result
}

func (w *world) readPhone(p *testfed.Party, token rp.Token) rp.Reading {
	w.t.Helper()
	return online(w, func() (rp.Reading, error) { return p.Read(w.ctx, token) })
}

// A watch is a relying party's, running in the background.
type watch struct {
	*world
	yields chan yielded
	stop   func()
}

type yielded struct {
	rp.Reading
	err error
}

func (w *world) watch(p *testfed.Party, token rp.Token, names ...string) *watch {
	yields, party := make(chan yielded, 64), p.Party
	return &watch{w, yields, w.background(func(ctx context.Context) {
		defer close(yields)
		for reading, err := range party.Watch(ctx, token, names...) {
			yields <- yielded{reading, err}
		}
	})}
}

// next passes over outages, which a phone begins with.
func (w *watch) next() yielded {
	w.t.Helper()
	for {
		if y := await(w.world, "the watch", w.yields); !errors.Is(y.err, rp.ErrUnavailable) {
			return y
		}
	}
}

func (w *watch) gets(want string) rp.Reading {
	w.t.Helper()
	y := w.next()
	check(w.t, y.err)
	equal(w.t, "what the watch yields", spelt(y.Reading), want)
	return y.Reading
}

func (w *watch) endsAs(want error) {
	w.t.Helper()
	refused(w.t, "the watch's end", w.next().err, want)
	equal(w.t, "what follows its end", fmt.Sprint(await(w.world, "the watch to return", w.yields)), fmt.Sprint(yielded{}))
}

// askPerson has one wallet ask another, who scans the link.
func (w *world) askPerson(asker, owner *testfed.Wallet) walletsim.Relationship {
	w.t.Helper()
	asked := must(asker.AskPerson(w.ctx, "", "Mother"))(w.t)
	equal(w.t, "the request in her wallet", must(owner.Scan(w.ctx, asked.Link))(w.t).ID, asked.ID)
	return asked
}

// relate returns the ID of a new relationship with Rosalind.
func (w *world) relate(asker, owner *testfed.Wallet, role string) string {
	w.t.Helper()
	asked := w.askPerson(asker, owner)
	must(owner.Share(w.ctx, asked.ID, walletsim.Sharing{Name: "Rosalind", Role: role, PairingCode: asked.PairingCode}))(w.t)
	return asked.ID
}

// relativeReads checks all that a role opens.
func (w *world) relativeReads(relative *testfed.Wallet, id, want string) {
	w.t.Helper()
	values := online(w, func() (map[string]stanzas.Value, error) { return relative.ReadPerson(w.ctx, id) })
	equal(w.t, "what the relative reads", spelt(rp.Reading{Values: values}), want)
}

func (w *world) relativeCannotRead(what string, relative *testfed.Wallet, id string, want error, names ...string) {
	w.t.Helper()
	values, err := relative.ReadPerson(w.ctx, id, names...)
	refused(w.t, what, err, want)
	equal(w.t, what+": values", len(values), 0)
}

func (w *world) backUp(wallet *testfed.Wallet) []byte {
	w.t.Helper()
	var backup bytes.Buffer
	check(w.t, wallet.Backup(w.ctx, &backup))
	return backup.Bytes()
}

// tryRestore returns a new device, whatever came of restoring the lost wallet on it.
func (w *world) tryRestore(lost *testfed.Wallet, backup []byte) (*testfed.Wallet, walletsim.Recovery, error) {
	w.t.Helper()
	wallet := must(w.Federation.EmptyWallet(w.ctx))(w.t)
	wallet.Phrase = lost.Phrase
	recovery, err := wallet.Restore(w.ctx, bytes.NewReader(backup), lost.Phrase)
	return wallet, recovery, err
}

func (w *world) restore(lost *testfed.Wallet, backup []byte) *testfed.Wallet {
	w.t.Helper()
	wallet, recovery, err := w.tryRestore(lost, backup)
	check(w.t, err)
	equal(w.t, "the restore is unfinished", recovery.Unfinished, false)
	return wallet
}

// aDayWithHerPhone is the story that runs on every server, for a wallet that is enrolled with the university.
func aDayWithHerPhone(w *world, wallet *testfed.Wallet) {
	daughter := w.enrolAt("")
	w.move(wallet, bridge)
	w.switchOn(wallet)
	tracked, enrolled := w.grant(wallet, position), w.grant(wallet, student)
	watch := w.watch(w.Shop, tracked)
	watch.gets(bridge.String())
	w.move(wallet, lighthouse)
	watch.gets(lighthouse.String())

	check(w.t, wallet.SetRole(w.ctx, "daughter", position, student))
	mother := w.relate(daughter, wallet, "daughter")
	w.relativeReads(daughter, mother, "edu.student=false "+lighthouse.String())

	restored := w.restore(wallet, w.backUp(wallet))
	watch.endsAs(rp.ErrRevoked)
	w.yields(enrolled, "edu.student=false")
	w.relativeReads(daughter, mother, "edu.student=false")
	equal(w.t, "her account", w.grant(restored, student).Subject, enrolled.Subject)
	refused(w.t, "the old device", errOf(wallet.Values(w.ctx, w.Address("university"))), stanzas.Revoked)
}
