package compat

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// The fixtures hold these, so none may change.
const (
	field, studies    = "edu.field", "Marine biology"
	nickname, allergy = "Nês <&>", "penicillin"

	walletBackup   = "ines.backup"
	databaseBackup = "university-backup.db"
	auditExport    = "university-audit.jsonl"
)

const healthRecord = `{"resourceType": "Bundle", "type": "collection", "entry": [
	{"resource": {"resourceType": "Patient", "id": "patient", "identifier": [{"system": "https://id.example.org/patient", "value": "HN 482-1907"}]}},
	{"resource": {"resourceType": "AllergyIntolerance", "id": "first", "patient": {"reference": "Patient/patient"}, "code": {"text": "` + allergy + `"}}}
]}
`

// A story is what the tests need to know of a recording. Add fields, and change none.
type story struct {
	Time time.Time `json:"time"`

	// The IDs of the shop's requests.
	Live         string `json:"live"`
	Counted      string `json:"counted"` // one of its three uses is spent
	Revoked      string `json:"revoked"`
	Denied       string `json:"denied"`
	Pending      string `json:"pending"` // scanned, and not answered
	Mailed       string `json:"mailed"`  // waiting at the broker
	Negotiated   string `json:"negotiated"`
	Evening      string `json:"evening"` // granted by her second persona
	SelfAsserted string `json:"self_asserted"`
	Spare        string `json:"spare"` // what Revocation revokes

	Relationship string `json:"relationship"`
	Invitation   string `json:"invitation"` // the broker's, unused
	Phrase       string `json:"phrase"`
	AuditEntries int64  `json:"audit_entries"`

	Card          string `json:"card"`
	ClosedEpisode string `json:"closed_episode"`
	// The IDs of the medic's tokens. The end of the open episode is in dispatch's outbox.
	ClosedClaim string `json:"closed_claim"`
	OpenClaim   string `json:"open_claim"`

	Library  tokens   `json:"library"`
	UserInfo userInfo `json:"user_info"`

	// Whole stanzas, sent after the databases were kept.
	Read       string `json:"read"`
	Revocation string `json:"revocation"`
}

// found makes the federation's directory as `ofelia init` and `ofelia ca issue` do.
func (w *world) found() {
	site := federation.Site{Domain: domain, BOSH: fmt.Sprintf("http://127.0.0.1:%d/http-bind", boshPort), Component: "127.0.0.1:25347"}
	f := must(federation.Init(w.dir, "Harbour Federation", "", site, federation.Hardware{}, w.clock.Now))(w.t)
	join := func(name, title, serviceType string, class *trust.Class, roles ...trust.Role) {
		member := trust.Member{Address: address(name), Name: title, Roles: roles, ServiceType: serviceType}
		health := federation.Health{PatientKey: name != "gateway"}
		if class != nil {
			health.FHIR, health.IdentifierSystem = true, "https://id.example.org/patient"
		}
		must(f.Join(federation.Applicant{Name: name, Member: member, Class: class, Health: health}))(w.t)
	}
	join("hospital", "Saltmarsh Infirmary", "hospital", &trust.Class{Name: "healthcare", Vouches: []string{"health.*"}}, trust.Authority, trust.EventFollower)
	join("dispatch", "County Dispatch", "dispatch", nil, trust.EventSource)
	join("medic", "Ambulance 7", "ambulance", nil, trust.RelyingParty, trust.EventSource)
	join("gateway", "Harbour Libraries", "library", nil, trust.RelyingParty)
	w.write("data/hospital/ines.json", []byte(healthRecord))
	w.edit("shop.toml", "# keep = true", "keep = true")
	w.edit("gateway.toml", "[trust]", fmt.Sprintf(`[web]
listen = "127.0.0.1:8080"
url = %q
behind_proxy = true

[[gateway.clients]]
id = "library"
name = "The Quiet Library"
public = true
redirect_uris = [%q]

[trust]`, issuer, callback))
}

func (w *world) write(name string, content []byte) {
	w.t.Helper()
	check(w.t, os.WriteFile(w.path(name), content, 0o600))
}

func (w *world) edit(name, old, with string) {
	w.t.Helper()
	before, after, found := strings.Cut(string(must(os.ReadFile(w.path(name)))(w.t)), old)
	if !found {
		w.t.Fatalf("%s does not have %q", name, old)
	}
	w.write(name, []byte(before+with+after))
}

// play leaves something of every kind in the databases and the wallets, and stops them all.
func (w *world) play() {
	w.startServer()
	w.startServices()
	w.startParties()
	ines := w.emptyWallet("ines")
	w.Phrase = must(ines.Scan(w.ctx, must(w.broker.Invite(w.ctx))(w.t)))(w.t).RecoveryPhrase
	must(ines.Scan(w.ctx, must(w.university.Invite(w.ctx, "student"))(w.t)))(w.t)
	must(ines.Scan(w.ctx, must(w.hospital.Invite(w.ctx, "patient"))(w.t)))(w.t)
	must(ines.SetPreferences(w.ctx, "preferences.toml", []byte("version = 1\nlevel = \"balanced\"\n")))(w.t)
	w.Invitation = must(w.broker.Invite(w.ctx))(w.t)
	must(w.university.Invite(w.ctx, "graduate"))(w.t)

	w.playShopping(ines)
	w.playFamily(ines)
	library := w.browser()
	w.Library = library.signIn(ines)
	w.UserInfo = library.userInfo(w.Library)
	check(w.t, ines.AddPersona(w.ctx, "evening", walletsim.Selection{Attributes: []string{"edu.*"}}, component.Config{}))
	w.Evening = w.grant(ines, "evening", walletsim.Approval{})

	w.Card = must(ines.EnableEmergency(w.ctx, walletsim.ReadyMade()))(w.t).Card
	dispatch, crew := w.source("dispatch", nil), w.source("medic", w.medic)
	w.ClosedEpisode, w.ClosedClaim = w.wake(dispatch, crew)
	must(dispatch.Publish(w.ctx, events.Event{Type: "cancelled", Episode: w.ClosedEpisode, Card: w.Card}))(w.t)
	var open string
	open, w.OpenClaim = w.wake(dispatch, crew)

	var backup, export bytes.Buffer
	check(w.t, ines.Sync(w.ctx))
	check(w.t, ines.Backup(w.ctx, &backup))
	w.write(walletBackup, backup.Bytes())
	check(w.t, ines.Close())
	w.Mailed = must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{field}, Subject: w.token(w.Live).Subject}))(w.t).ID
	w.AuditEntries = must(w.university.ExportAudit(w.ctx, &export))(w.t).Entries
	w.write(auditExport, export.Bytes())

	// With the server gone, the event gets no further than the outbox.
	check(w.t, w.server.Close())
	ctx, cancel := context.WithTimeout(w.ctx, time.Second)
	defer cancel()
	refused(w.t, "publishing offline", errOf(dispatch.Publish(ctx, events.Event{Type: "cancelled", Episode: open, Card: w.Card})), stanzas.Unavailable)
	w.stop()
}

func (w *world) playShopping(ines *walletsim.Wallet) {
	forTheField := rp.Ask{Attributes: []string{field}}
	w.Live, w.Spare = w.grant(ines, "main", walletsim.Approval{}), w.grant(ines, "main", walletsim.Approval{})
	w.Counted, w.Revoked = w.grant(ines, "main", walletsim.Approval{Uses: 3}), w.grant(ines, "main", walletsim.Approval{})
	for _, id := range []string{w.Live, w.Counted, w.Revoked} {
		w.reads(id, field, studies)
	}
	check(w.t, ines.Revoke(w.ctx, w.Revoked))
	w.Denied, w.Pending = w.scanned(ines, "main", forTheField), w.scanned(ines, "main", forTheField)
	check(w.t, ines.Deny(w.ctx, w.Denied))
	check(w.t, ines.AllowListing(w.ctx, "main", address("shop"), true))

	w.Negotiated = w.scanned(ines, "main", rp.Ask{Attributes: []string{"birthdate"}, Needs: map[string]rp.Need{"birthdate": {
		Terms:       stanzas.Terms{Purposes: []string{"current", "contact"}, Retention: "indefinitely", Recipients: []string{"ours"}},
		Least:       &stanzas.Terms{Purposes: []string{"current"}, Retention: "stated-purpose", Recipients: []string{"ours"}},
		Substitutes: []string{"birth_year"},
	}}})
	w.approve(ines, w.Negotiated, walletsim.Approval{})

	check(w.t, ines.SetDetail(w.ctx, "nickname", nickname))
	check(w.t, ines.Measure(w.ctx, walletsim.Measurement{Latitude: 41.139863, Longitude: -8.609336, HeartRate: 64}))
	w.SelfAsserted = w.approve(ines, w.scanned(ines, "main", rp.Ask{Attributes: []string{"nickname"}, SelfAsserted: []string{"nickname"}}), walletsim.Approval{})
	w.readPhone(ines)
}

func (w *world) playFamily(ines *walletsim.Wallet) {
	rosalind := w.emptyWallet("rosalind")
	must(rosalind.Scan(w.ctx, must(w.broker.Invite(w.ctx))(w.t)))(w.t)
	check(w.t, ines.SetRole(w.ctx, "tutor", field))
	asked := must(rosalind.AskPerson(w.ctx, "", "Inês"))(w.t)
	must(ines.Scan(w.ctx, asked.Link))(w.t)
	must(ines.Share(w.ctx, asked.ID, walletsim.Sharing{Name: "Rosalind", Role: "tutor", PairingCode: asked.PairingCode}))(w.t)
	must(rosalind.ReadPerson(w.ctx, asked.ID))(w.t)
	w.Relationship = asked.ID
}

// playEpilogue goes on from what has been kept, so that its requests are unspent
// there. It also reaches the states that the story does not.
func (w *world) playEpilogue(heard *wiretap) {
	w.startServer()
	w.startServices()
	w.startParties()
	w.reads(w.Live, field, studies)
	w.Read = heard.lastRequest(stanzas.StateData, address("broker"))
	ines := w.wallet("ines")
	check(w.t, ines.Revoke(w.ctx, w.Spare))
	w.Revocation = heard.lastRequest(stanzas.StateRevoke, address("university"))
	w.Time = w.clock.Now().UTC()

	must(ines.Values(w.ctx, address("university")))(w.t)
	must(ines.Log(w.ctx))(w.t)
	must(w.shop.List(w.ctx, w.token(w.Live).Subject))(w.t)
	for reading, err := range w.shop.Watch(w.ctx, w.token(w.Live)) {
		if check(w.t, err); reading.Values[field].Text() != studies {
			break
		}
		w.edit("data/university.csv", studies, "Geodesy")
	}
	check(w.t, w.restoreWallet().Unenrol(w.ctx, address("university")))
	asker := w.dial(address("gateway"))
	for _, state := range schemaStates(w.t) {
		refused(w.t, "an empty request", errOf(asker.Call(w.ctx, address("broker"), stanzas.NewRequest(state))), stanzas.Invalid)
	}
	w.stop()
}
