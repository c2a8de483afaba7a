package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestHerOwnWordIsMarkedAndTakenOnlyWhereItWillDo(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	check(t, wallet.SetDetail(w.ctx, nickname, "Andorinha"))
	check(t, wallet.SetDetail(w.ctx, field, "Alchemy"))
	w.switchOn(wallet)
	strict := w.scanned(rp.Ask{Attributes: []string{nickname}}, wallet)
	refused(t, "her word, where it was not asked for", errOf(wallet.Approve(w.ctx, strict.ID, walletsim.Approval{})), walletsim.ErrNotHeld)

	both := []string{nickname, field}
	reading := w.readPhone(w.Shop, must(wallet.Grant(w.ctx, w.Shop, rp.Ask{Attributes: both, SelfAsserted: both}, walletsim.Approval{}))(t))
	equal(t, "values", spelt(reading), "edu.field=Cartography nickname=Andorinha")
	equal(t, "the nickname is self-asserted", reading.Values[nickname].SelfAsserted, true)
	equal(t, "the field is self-asserted", reading.Values[field].SelfAsserted, false)
	equal(t, "classes", reading.Answers[0].Class+" "+reading.Answers[1].Class, "academy self-asserted")

	f, anyone := w.newForger(), identity{Key: seal.NewKey(), Commitment: seal.NewID()}
	refused(t, "a hand-made token on her own word", errOf(f.answer(w.Shop, anyone, new(anyone.Key.Signer()))), rp.ErrPending)
	must(f.answer(w.Shop, anyone, new(w.signer(w.Files["university"].Class))))(t)
}

// slowToConnect returns a way to the BOSH service on which a new session takes longer than a grant.
func (w *world) slowToConnect() string {
	service := must(url.Parse(w.XMPP.BOSHURL))(w.t)
	proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL = service }, ErrorLog: log.New(io.Discard, "", 0)}
	server := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // the service refuses one that is cut short
		if !bytes.Contains(body, []byte(" sid=")) {
			time.Sleep(300 * time.Millisecond)
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		proxy.ServeHTTP(rw, r)
	}))
	w.t.Cleanup(server.Close)
	return server.URL
}

func TestARunningPhoneAnswersTheFirstReadOfItsFirstGrant(t *testing.T) {
	w := newWorld(t)
	wallet := must(w.Federation.EmptyWallet(w.ctx))(t)
	wallet.Config.XMPP.BOSH = w.slowToConnect()
	check(t, w.OpenWallet(w.ctx, wallet))
	defer wallet.Close() // before the proxy, which waits for its requests
	must(wallet.Scan(w.ctx, must(w.Broker.Invite(w.ctx))(t)))(t)
	w.move(wallet, bridge)
	defer w.switchOn(wallet)()
	reading := must(w.Shop.Read(w.ctx, w.grant(wallet, position)))(t)
	equal(t, "the position is self-asserted", reading.Values[position].SelfAsserted, true)
}

func TestASensorThatIsOffOrHasNoFixGivesNoValue(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("")
	request := w.scanned(rp.Ask{Attributes: []string{position}}, wallet)
	refused(t, "with the sensor off", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), walletsim.ErrNotHeld)
	check(t, wallet.SetSensor(w.ctx, position, true))
	w.switchOn(wallet)
	watch := w.watch(w.Shop, w.accept(wallet, request))
	watch.gets("")
	w.move(wallet, bridge)
	equal(t, "self-asserted", watch.gets(bridge.String()).Values[position].SelfAsserted, true)
	check(t, wallet.SetSensor(w.ctx, position, false))
	watch.gets("")
	refused(t, "a position off the earth", wallet.Measure(w.ctx, walletsim.Measurement{Latitude: math.NaN()}), stanzas.Invalid, "latitude")
}

func TestASecondProcessApprovesAndRevokesWhileTheFirstServes(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("")
	w.move(wallet, bridge)
	w.switchOn(wallet)
	second := &testfed.Wallet{Config: wallet.Config}
	check(t, w.OpenWallet(w.ctx, second))
	token := w.grant(second, position)
	watch := w.watch(w.Shop, token)
	watch.gets(bridge.String())
	check(t, second.Revoke(w.ctx, token.ID))
	w.move(wallet, lighthouse)
	watch.endsAs(rp.ErrRevoked)

	var log []string
	for _, e := range must(second.Log(w.ctx))(t) {
		if e.Authority.Name == "This phone" {
			log = append(log, fmt.Sprint(e.Action, " ", e.Party.Name, e.Attributes))
		}
	}
	equal(t, "the phone's log", fmt.Sprint(log), "[grant Foxglove Books[gps] read Foxglove Books[gps] revoke Foxglove Books[gps]]")
}

func TestTheBrokerSeesNoPositionAndCannotTieTwoPersonasByThePhone(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	w.move(wallet, bridge)
	w.addPersona(wallet, "evening")
	w.switchOn(wallet)
	for _, persona := range []string{"main", "evening"} {
		reading := w.readPhone(w.Shop, w.grantAs(wallet, persona, position))
		newView().see([]byte(reading.Answers[0].Signed)).mustHold(t, "the answer", "41.139863")
	}
	newView(w.encryptionKey("broker").Open).see(w.notes(sent|received|logged, "broker")...).see(w.cells("broker")...).mustLack(t, "the broker", "41.139863", "8.609336")

	ref := w.rows(w.database("broker"), `SELECT ref FROM routes`)[0][0]
	query := must(consent.SealQuery(seal.NewSecret(), consent.Query{Nonce: seal.NewID(), Time: w.Clock.Now().Unix(), Names: []string{position}}))(t)
	c, known := w.corruptBroker(), 0
	for _, persona := range must(wallet.Personas(w.ctx))(t) {
		err := errOf(peer.One(w.ctx, c.node, persona.Account, stanzas.StateData, stanzas.Item{Ref: ref, Body: query}))
		if refused(t, "a read under the wrong key", err, stanzas.Invalid); stanzas.Public(err).Detail != "unknown grant" {
			known++
		}
	}
	equal(t, "accounts that know one persona's grant", known, 1)
}

func TestFamilySeesHerExactlyAndAnEmployerRoughlyInWorkingHours(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.enrolAt(""), w.enrolAt("")
	w.move(wallet, bridge)
	w.switchOn(wallet)
	mother := w.relate(daughter, wallet, "whereabouts")
	token := w.grantOn(walletsim.Approval{Schedule: w.startWork()}, wallet, district)

	w.relativeReads(daughter, mother, bridge.String())
	rough := w.readPhone(w.Shop, token)
	var centre struct{ Latitude, Longitude, Accuracy float64 }
	check(t, json.Unmarshal(rough.Values[district].JSON, &centre))
	if math.Abs(centre.Latitude-bridge[0]) > 0.05 || math.Abs(centre.Longitude-bridge[1]) > 0.07 || centre.Accuracy != 10_000 {
		t.Errorf("the employer sees %+v", centre)
	}
	newView().see([]byte(rough.Answers[0].Signed)).mustLack(t, "the employer's answer", "41.1398", "8.6093")
	refused(t, "the exact position", errOf(w.Shop.Read(w.ctx, token, position)), rp.ErrNotGranted)

	w.Clock.Advance(8 * time.Hour)
	w.cannotRead("in the evening", token, rp.ErrNotGranted, "day or hour")
	w.relativeReads(daughter, mother, bridge.String())
}

// startWork moves the clock on to the start of a working day, and returns its hours.
func (w *world) startWork() *stanzas.Schedule {
	now := w.Clock.Now()
	w.Clock.Advance(now.UTC().Truncate(24 * time.Hour).Add(33 * time.Hour).Sub(now))
	return &stanzas.Schedule{Hours: "09:00-17:00", Zone: "UTC"}
}

func TestEachGPXFileReplaysToAWatchingParty(t *testing.T) {
	journeys := map[string][]string{
		"gpx1.0_with_all_fields.gpx":    {"10.1 -20.2 2013-01-01T12:00:04Z"},
		"gpx_with_garmin_extension.gpx": {"37.778259 -122.391386 2016-06-17T23:41:03Z 171 2016-06-17T23:41:03Z"},
		"track-with-less-sec-time.gpx":  {"57.011456 9.992872 2015-12-11T14:43:13Z", "57.01147 9.992874 2015-12-11T14:43:13.994Z"},
		"track_with_speed.gpx":          {"52.330848 5.541371 2009-03-02T14:05:52Z", "52.330951 5.541344 2009-03-02T14:05:58Z", "52.331014 5.541333 2009-03-02T14:06:05Z"},
		"unicode_with_bom.gpx":          {"43.309634 3.515386 2016-05-27T10:08:47.8Z"},
	}
	paths := must(filepath.Glob(filepath.Join(testenv.Shared(t, "data", "gpx"), "*.gpx")))(t)
	equal(t, "files", len(paths), len(journeys))
	w := newWorld(t)
	wallet := w.enrolAt("")
	w.deregulate(wallet)
	check(t, wallet.Measure(w.ctx, walletsim.Measurement{HeartRate: 60}))
	w.switchOn(wallet)
	token := w.grant(wallet, position, pulse)
	for _, path := range paths {
		want, journey := journeys[filepath.Base(path)], must(walletsim.ReadJourney(bytes.NewReader(must(os.ReadFile(path))(t))))(t)
		// A watch skips what it is too slow for, so the replay slows until nothing is skipped.
		var got []string
		for speed := max(1, 10*journey.Duration().Seconds()); len(got) < len(want); speed /= 2 {
			check(t, wallet.SetSensor(w.ctx, position, false))
			check(t, wallet.SetSensor(w.ctx, pulse, false))
			watch := w.watch(w.Shop, token)
			watch.gets("")
			check(t, wallet.Replay(w.ctx, journey, walletsim.ReplayOptions{Speed: speed, RecordedTimes: true}))
			for got = nil; !slices.Contains(got, want[len(want)-1]); {
				if got = append(got, watch.nextPoint()); !slices.Contains(want, got[len(got)-1]) {
					t.Fatalf("%s: got %q, want %q", path, got, want)
				}
			}
			watch.stop()
		}
		equal(t, path, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (w *watch) nextPoint() string {
	w.t.Helper()
	y := w.next()
	check(w.t, y.err)
	var at stanzas.GPS
	check(w.t, json.Unmarshal(y.Values[position].JSON, &at))
	point := fmt.Sprint(at.Latitude, " ", at.Longitude, " ", y.Values[position].Timestamp.Format(time.RFC3339Nano))
	if beat, measured := y.Values[pulse]; measured {
		point += " " + beat.Text() + " " + beat.Timestamp.Format(time.RFC3339Nano)
	}
	return point
}
