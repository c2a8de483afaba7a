package e2e

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestADaughterSeesAllButTheTreatments(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Emergency: true})
	w.Hospital.Data.Set("patient", "health.results", []string{"clear scan"})
	w.Hospital.Data.Set("patient", "health.family_history", []string{"glaucoma"})
	wallet, daughter := w.enrolAt("patient", w.Hospital, w.Clinic), w.enrolAt("")
	mother := w.relate(daughter, wallet, "daughter")
	w.relativeReads(daughter, "mother", `health.family_history=["glaucoma"] health.results=["clear scan","low ferritin"]`)
	w.relativeCannotRead("her medicines", daughter, mother, stanzas.NotGranted, "health.medications")

	var reads []string
	for _, e := range must(wallet.Log(w.ctx))(t) {
		if e.Action == "read" && e.Authority.Name == "Wrenfield Surgery" {
			reads = append(reads, fmt.Sprint(e.Party.Name, " ", e.Reason, e.Attributes))
		}
	}
	equal(t, "her log", fmt.Sprint(reads), "[Rosalind as daughter[health.results]]")
	check(t, wallet.Revoke(w.ctx, mother))
	w.relativeCannotRead("once she revokes", daughter, mother, stanzas.Revoked)
}

// newFamily returns two wallets, the first with the roles bursar and tutor to give.
func (w *world) newFamily() (owner, relative *testfed.Wallet) {
	owner, relative = w.enrol("student"), w.enrolAt("")
	check(w.t, owner.SetRole(w.ctx, "bursar", field, student, cardholder))
	check(w.t, owner.SetRole(w.ctx, "tutor", field))
	return owner, relative
}

const asBursar = "bank.cardholder=true edu.field=Cartography edu.student=true"

func TestARoleTakesTheAskersOwnCodeAndEnds(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.newFamily()
	stranger := w.enrolAt("")
	hers, swapped := w.askPerson(daughter, wallet), w.askPerson(stranger, wallet)
	share := func(id, code string) error {
		return errOf(wallet.Share(w.ctx, id, walletsim.Sharing{Name: "Rosalind", Role: "tutor", PairingCode: code, For: time.Hour}))
	}
	refused(t, "no code", share(hers.ID, ""), stanzas.Invalid, "code")
	refused(t, "a wrong code", share(hers.ID, swapped.PairingCode), stanzas.Invalid, "code")
	refused(t, "a swapped link", share(swapped.ID, hers.PairingCode), stanzas.Invalid, "somebody else's")
	refused(t, "approving", errOf(wallet.Approve(w.ctx, swapped.ID, walletsim.Approval{})), walletsim.ErrNeedsRole)
	equal(t, "grants", len(w.audited(w.University, aa.ActionGrant)), 0)
	w.relativeCannotRead("before an answer", stranger, swapped.ID, stanzas.Pending)
	check(t, wallet.Deny(w.ctx, swapped.ID))
	w.relativeCannotRead("once denied", stranger, swapped.ID, stanzas.Denied)

	check(t, share(hers.ID, strings.ToLower(hers.PairingCode)))
	w.relativeReads(daughter, hers.ID, "edu.field=Cartography")
	w.Clock.Advance(time.Hour)
	w.relativeCannotRead("after its hour", daughter, hers.ID, stanzas.Expired)
	refused(t, "another role for it", errOf(wallet.Reassign(w.ctx, hers.ID, "bursar")), stanzas.Invalid, "ask again")
}

func TestARoleIsNarrowedAndChanged(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.newFamily()
	mother := w.relate(daughter, wallet, "bursar")
	w.relativeReads(daughter, mother, asBursar)
	check(t, wallet.SetRole(w.ctx, "bursar", student, cardholder))
	equal(t, "revocations before her wallet hears of it", len(w.audited(w.University, aa.ActionRevoke)), 1)
	w.relativeReads(daughter, mother, "bank.cardholder=true edu.student=true")

	check(t, w.Bank.Close())
	refused(t, "narrowing with the bank down", wallet.SetRole(w.ctx, "bursar", student), stanzas.Unavailable, "Marrowgate")
	check(t, w.StartAuthority(w.ctx, w.Bank))
	check(t, wallet.Sync(w.ctx))
	equal(t, "revocations at the bank", len(w.audited(w.Bank, aa.ActionRevoke)), 1)
	w.relativeReads(daughter, mother, "edu.student=true")
	refused(t, "removing a role in use", wallet.SetRole(w.ctx, "bursar"), stanzas.Invalid, "Rosalind")

	must(wallet.Reassign(w.ctx, mother, "tutor"))(t)
	w.relativeReads(daughter, mother, "edu.field=Cartography")
	equal(t, "the role in her wallet", must(daughter.Relationships(w.ctx))(t)[0].Role, "tutor")
	check(t, wallet.SetRole(w.ctx, "tutor", "edu.unheard_of"))
	w.relativeCannotRead("a role of which nothing is left", daughter, mother, stanzas.Revoked)
}

func TestTwoRelationshipsShareNoKey(t *testing.T) {
	w := newWorld(t)
	holds := func(wallet *testfed.Wallet) map[string]bool {
		check(t, wallet.Sync(w.ctx))
		return newView().see(w.stateOf(wallet)).identifiers()
	}
	owner := func(subject string) *testfed.Wallet {
		wallet := w.enrolAt(subject, w.University)
		check(t, wallet.SetRole(w.ctx, "tutor", field))
		return wallet
	}
	// What is also held in another family, such as a certificate, is public.
	w.University.Data.Set("third", field, "Botany")
	someone, hers := owner("third"), w.enrolAt("")
	w.relate(hers, someone, "tutor")
	public := holds(someone)
	maps.Copy(public, holds(hers))

	mother, father, daughter, son := owner("student"), owner("other"), w.enrolAt(""), w.enrolAt("")
	w.relate(daughter, mother, "tutor")
	w.relate(daughter, father, "tutor")
	w.relate(son, mother, "tutor")
	w.nothingInCommon(holds(daughter), holds(son), public)
	w.nothingInCommon(holds(mother), holds(father), public)
}

func TestAMemberCanNeitherUseARelativesHandleNorPoseAsAPerson(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.newFamily()
	w.relativeReads(daughter, w.relate(daughter, wallet, "tutor"), "edu.field=Cartography")
	f, grant, now := w.newForger(), w.keysOf(daughter).Relationships[0].Grants[0], w.Clock.Now()
	query := must(consent.SealQuery(grant.Channel, consent.Query{Nonce: seal.NewID(), Time: now.Unix(), Names: []string{field}}))(t)
	refused(t, "her handle and key", errOf(peer.One(w.ctx, f.node, w.Address("broker"), stanzas.StateData, stanzas.Item{Ref: grant.Handle, Body: query})), stanzas.Invalid, "no route")
	hers := must(link.Parse(must(daughter.AskPerson(w.ctx, "", "Father"))(t).Link))(t).Party
	takeOver := &consent.PostRequest{Slot: seal.NewID(), Sealed: query, Until: now.Add(time.Hour).Unix(), Person: hers}
	refused(t, "her address", f.callBroker(f.persona, takeOver, nil), stanzas.Invalid, "another wallet's")

	g := f.newGrant(field)
	g.call.Relative = &consent.Relative{Name: "Rosalind", Role: "daughter"}
	refused(t, "a role for a member", g.submit(), stanzas.Invalid, "a role is for a person")
	secret := seal.NewSecret()
	request := &consent.Request{Claims: consent.NewClaims(consent.Slot(secret), now).Until(now.Add(time.Hour)), Brokers: []string{w.Address("broker")}, Lifetime: 3600, Share: g.call.Share, Person: true}
	sealed := must(consent.RequestKey(secret).Seal(consent.SealedRequest, []byte(must(consent.Sign(f.node.Signer, request))(t))))(t)
	check(t, f.node.Client.Call(w.ctx, peer.Service{Address: w.Address("broker"), Role: trust.Broker}, f.node.Signer, &consent.PostRequest{Slot: request.Audience, Sealed: sealed, Until: request.Expires}, nil))
	posing := link.Link{Kind: link.Request, Address: w.Address("broker"), Secret: secret, Root: f.node.Root}
	refused(t, "a member's request as a person", errOf(wallet.Scan(w.ctx, posing.String())), stanzas.Invalid, "other than its signer")
	equal(t, "disclosures", w.disclosures(), 1)
}

func TestARoleOutlastsARestoreOfEitherWallet(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.newFamily()
	mother := w.relate(daughter, wallet, "bursar")
	w.relativeReads(daughter, mother, asBursar)

	lost := daughter
	daughter = w.restore(lost, w.backUp(lost))
	w.relativeCannotRead("her old device", lost, mother, stanzas.Invalid)
	w.relativeReads(daughter, mother, asBursar)

	wallet = w.restore(wallet, w.backUp(wallet))
	w.relativeReads(daughter, mother, asBursar)
	backup := w.backUp(wallet)
	must(wallet.Reassign(w.ctx, mother, "tutor"))(t)
	w.relativeReads(daughter, mother, "edu.field=Cartography")

	// The wider role in the backup must not come back.
	w.walletShows(w.restore(wallet, backup), mother, walletsim.StatusRevoked)
	w.relativeCannotRead("a role changed after the backup", daughter, mother, stanzas.Revoked)
}

func TestABystanderCannotAnswerInTheOwnersPlace(t *testing.T) {
	w := newWorld(t)
	wallet, daughter := w.newFamily()
	asked, f := must(daughter.AskPerson(w.ctx, "", "Mother"))(t), w.newForger()
	parsed, now := must(link.Parse(asked.Link))(t), w.Clock.Now()
	slot := consent.Slot(parsed.Secret)
	var fetched consent.Fetched
	var request consent.Request
	var share consent.Share
	check(t, f.callBroker(f.persona, &consent.FetchRequest{Slot: slot}, &fetched))
	must(consent.Verify(string(must(consent.RequestKey(parsed.Secret).Open(consent.SealedRequest, fetched.Sealed))(t)), &request, slot, now))(t)
	must(consent.Verify(request.Share, &share, consent.Anyone, now))(t)
	token := must(consent.Sign(seal.NewKey().Signer(), &consent.Token{
		Claims: consent.NewClaims(parsed.Party, now), Request: request.ID, Revision: 99, Role: "daughter", PairingCode: request.Check,
		Commitment: seal.NewID(), Mailbox: seal.NewID(), Inbox: seal.NewKey().Public(),
	}))(t)
	check(t, f.callBroker(f.persona, &consent.Deliver{Kind: consent.LetterToken, Slot: slot, Sealed: must(share.Key.Seal(consent.SealedToken, []byte(token)))(t)}, nil))
	check(t, daughter.Sync(w.ctx))
	equal(t, "after his token", must(daughter.Relationships(w.ctx))(t)[0].Status, walletsim.StatusPending)

	must(wallet.Scan(w.ctx, asked.Link))(t)
	must(wallet.Share(w.ctx, asked.ID, walletsim.Sharing{Name: "Rosalind", Role: "tutor", PairingCode: asked.PairingCode}))(t)
	w.relativeReads(daughter, asked.ID, "edu.field=Cartography")
}
