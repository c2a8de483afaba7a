package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestBookstore(t *testing.T) {
	t.Parallel()
	for _, server := range xmppserver.Kinds {
		for attachment, bosh := range map[string]bool{"components": false, "bosh": true} {
			t.Run(string(server)+"/"+attachment, func(t *testing.T) {
				t.Parallel()
				bookstore(t, testfed.Options{Server: server, BOSH: bosh})
			})
		}
	}
	t.Run("mariadb", func(t *testing.T) {
		t.Parallel()
		bookstore(t, testfed.Options{DSN: testenv.MariaDB(t)})
	})
}

func bookstore(t *testing.T, opts testfed.Options) {
	w := startWorld(t, opts)
	save := func(name, content string) string {
		path := filepath.Join(w.Dir, name)
		check(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	w.serveCSV(w.University, save("students.csv", "id,full name,student\nu-17,Inês Valadão,yes\nu-18,Tomas Okerlund,no\n"))
	w.serveCSV(w.Bank, save("customers.csv", "id;cardholder\nc-903;no\nc-904;yes\n"))

	wallet := must(w.EmptyWallet(w.ctx))(t)
	photograph := func(link, from string) walletsim.Scanned {
		t.Helper()
		scanned := must(wallet.ScanImage(w.ctx, bytes.NewReader(must(qr.PNG(link))(t))))(t)
		equal(t, "who the wallet says the code is from", scanned.From.Name, from)
		return scanned
	}
	wallet.Phrase = photograph(must(w.Broker.Invite(w.ctx))(t), "Test Broker").RecoveryPhrase
	photograph(must(w.University.Invite(w.ctx, "u-17"))(t), "Quillhaven Polytechnic")
	photograph(must(w.Bank.Invite(w.ctx, "c-904"))(t), "Marrowgate Savings")

	request := must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{student, cardholder}}))(t)
	equal(t, "the request in the wallet", photograph(request.Link, "Foxglove Books").ID, request.ID)
	equal(t, "authorities covered by one approval", len(w.approve(wallet, request).Grants), 2)
	token := must(request.Wait(w.ctx))(t)

	vouched := make(map[string]string)
	for _, answer := range must(w.Shop.Read(w.ctx, token))(t).Answers {
		for name, value := range answer.Values {
			vouched[answer.Class] += name + "=" + value.Text()
		}
		newView().see([]byte(answer.Signed)).mustLack(t, "a signed answer", "Quillhaven", "Marrowgate", "Valadão")
	}
	equal(t, "who vouches for what", fmt.Sprint(vouched), "map[academy:edu.student=true lender:bank.cardholder=true]")

	save("students.csv", "id,full name,student\nu-17,Inês Valadão,no\nu-18,Tomas Okerlund,no\n")
	w.reads(token, student, "false")

	check(t, wallet.Revoke(w.ctx, token.ID))
	w.cannotRead("after she revokes", token, rp.ErrRevoked)
	equal(t, "disclosures", w.disclosures(), 2)

	// Once on each server, since one is slow to start.
	if !opts.BOSH {
		aDayWithHerPhone(w, wallet)
	}
}

func TestAPatientFileIsServedThroughProsody(t *testing.T) {
	t.Parallel()
	patients := testenv.Shared(t, "data", "csv", "patients.csv")
	w := startWorld(t, testfed.Options{Server: xmppserver.Prosody})
	w.serveCSV(w.University, patients)
	wallet := must(w.Wallet(w.ctx, "ffa580de-08e5-9a47-b12a-db312ad6825b", w.University))(t)
	token := w.grant(wallet, "birthdate", "family_name")
	w.reads(token, "birthdate", "1995-07-02")
	w.reads(token, "family_name", "Urías338")
}
