package e2e

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// partly checks a reading from which the field of study is missing, and says so.
func (w *world) partly(what string, reading rp.Reading, err error, want string) {
	w.t.Helper()
	refused(w.t, what, err, rp.ErrUnavailable, field)
	equal(w.t, what, spelt(reading), want)
	for _, answer := range reading.Answers {
		equal(w.t, what+": what is unavailable", fmt.Sprint(answer.Unavailable), "["+field+"]")
	}
}

func TestAFailingSourceCostsOnlyItsOwnAttributes(t *testing.T) {
	w := newWorld(t)
	registry, faculty := w.University.Data, new(testfed.Source)
	faculty.Set("student", field, "Cartography")
	w.University.Config.Data, w.University.Config.Sources = nil, []source.Config{
		{Attributes: []string{"*"}, Data: registry}, {Attributes: []string{field}, Data: faculty},
	}
	w.restart(w.University)
	w.Shop.Config.Keep = true
	w.restartShop()
	fail := func() {
		faculty.BeforeRead(func(context.Context) error { return errors.New("the faculty is closed") })
	}
	const both, half = "edu.field=Cartography edu.student=true", "edu.student=true"

	wallet, relative := w.enrolAt("student", w.University), w.enrolAt("")
	check(t, wallet.SetRole(w.ctx, "tutor", field, student))
	role := w.relate(relative, wallet, "tutor")
	w.relativeReads(relative, role, both)
	once := w.grantOn(walletsim.Approval{Uses: 1}, wallet, field, student)
	token := w.grant(wallet, field, student)
	w.yields(token, both)

	fail()
	w.reads(token, student, "true")
	reading, err := w.Shop.Read(w.ctx, token)
	w.partly("a read of both", reading, err, half)
	equal(t, "what the shop keeps", spelt(must(w.Shop.Kept(w.ctx, token))(t)), both)
	refused(t, "a read of nothing else", errOf(w.Shop.Read(w.ctx, once, field)), rp.ErrUnavailable)
	newView().see(w.notes(logged, "university")...).mustHold(t, "the operator's log", "source 2 failed: the faculty is closed")

	values, err := relative.ReadPerson(w.ctx, role)
	w.partly("a relative's read", rp.Reading{Values: values}, err, half)
	visit, roles := w.signIn(w.University, relative)
	values, err = visit.Read(w.ctx, roles[0].ID)
	w.partly("a read at the portal", rp.Reading{Values: values}, err, half)
	t.Run("the portal's page", func(t *testing.T) {
		b := webtest.Open(t, webtest.Serve(t, w.University.Portal()))
		b.Expect("#waiting")
		b.Press("name=Show it as text")
		b.Type("#pairing-code", must(relative.Scan(w.ctx, b.Text(".link")))(t).PairingCode+"\n")
		b.Expect(".role")
		b.Press(".role name=Open")
		b.Expect(".record", "Could not be read just now", "study")
	})
	check(t, wallet.Refresh(w.ctx))
	values, err = wallet.Values(w.ctx, w.Address("university"))
	refused(t, "her own read, which still asks for the field", err, rp.ErrUnavailable, field)
	equal(t, "her own value", values[student].Bool(), true)

	faculty.BeforeRead(nil)
	w.yields(once, both)

	watch := w.watch(w.Shop, token)
	watch.gets(both)
	uses := w.disclosures()
	fail()
	broker := w.corruptBroker()
	w.prod(broker.node)
	await(w, "the broker's absence", watch.yields)
	check(t, broker.node.Close())
	check(t, w.StartBroker(w.ctx))
	next := func() (y yielded) {
		for len(y.Values) == 0 {
			y = await(w, "the watch", watch.yields)
		}
		return y
	}
	y := next()
	w.partly("a watch in an outage", y.Reading, y.err, half)
	faculty.BeforeRead(nil)
	watch.gets(both)
	equal(t, "uses that the outage cost", w.disclosures()-uses, 0)

	fail()
	registry.Set("student", student, false)
	y = next()
	w.partly("a change in an outage", y.Reading, y.err, "edu.student=false")
	faculty.BeforeRead(nil)
	watch.gets("edu.field=Cartography edu.student=false")
}

func TestSourcesFromAFileWithOneDownAtTheStart(t *testing.T) {
	w := newWorld(t)
	dir := w.University.Config.Dir
	write := func(name, content string) string {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		return filepath.Join(dir, name)
	}
	write("students.csv", "id,student,field of study\ns1,yes,Not taken from here\n")
	cfg := must(aa.LoadConfig(write("sources.toml", `
		[[sources]]
		attributes = ["edu.*"]
		[sources.csv]
		path = "students.csv"

		[[sources]]
		attributes = ["edu.field", "birthdate"]
		timeout_seconds = 9
		max_reads = 4
		[sources.sql]
		path = "faculty.db"
		query = "SELECT id, course, born FROM students WHERE id = :subject"
		columns = { course = "edu.field", born = "birthdate" }
	`)))(t)
	w.University.Config.Data, w.University.Config.Sources = nil, cfg.Sources
	w.restart(w.University)

	if _, err := w.University.Invite(w.ctx, "s2"); err == nil || errors.Is(err, aa.ErrUnknownSubject) {
		t.Errorf("inviting someone whom only the database may know: %v", err)
	}
	wallet := w.enrolAt("s1", w.University)
	w.reads(w.grant(wallet, student), student, "true")

	db := must(sql.Open("sqlite", filepath.Join(dir, "faculty.db")))(t)
	w.exec(db, `CREATE TABLE students (id TEXT, course TEXT, born DATE); INSERT INTO students VALUES ('s1', 'Geodesy', '1990-03-21')`)
	check(t, db.Close())
	check(t, wallet.Sync(w.ctx))
	token := w.grant(wallet, field, student, "age_over_18")
	w.yields(token, "age_over_18=true edu.field=Geodesy edu.student=true")

	check(t, os.Remove(filepath.Join(dir, "faculty.db")))
	reading, err := w.Shop.Read(w.ctx, token)
	refused(t, "without the database", err, rp.ErrUnavailable, "age_over_18, edu.field")
	equal(t, "what is left", spelt(reading), "edu.student=true")
}
