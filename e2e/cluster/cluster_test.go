package cluster

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestReplicas(t *testing.T) {
	s := startSite(t)
	card := s.enableEmergency()
	s.run("the shops share tokens, and a revocation binds both sides", testRevocation)
	s.run("a sleep binds both sides", func(s *site) { testSleep(s, card) })
	s.run("three uses are three", testCountedGrant)
	s.run("a replica without its database steps aside", testLostDatabase)
	s.run("a draining replica steps aside", testDraining)
	for _, d := range s.sides() {
		s.run("broker "+d.name+" is killed", func(s *site) { testLoss(s, card, s.processLoss(d, d.broker)) })
		s.run("authorities "+d.name+" are killed", func(s *site) { testLoss(s, card, s.processLoss(d, d.university, d.hospital)) })
	}
	s.run("an ejabberd node is killed", func(s *site) { testLoss(s, card, s.nodeLoss()) })
	s.run("the audit logs verify", testAuditLogs)
}

func testRevocation(s *site) {
	c := s.newCustomer("student", walletsim.Approval{})
	s.equal("the token at the shop that did not ask", must(s.one.shop.Token(s.ctx, c.token.ID))(s.t).Subject, c.token.Subject)
	for _, d := range s.sides() {
		s.equal("who answers shop "+d.name, must(c.read(d))(s.t), d.name)
	}

	// The wallet revokes on side two. The shops may have had the notice by mail, so
	// their records are put back, and it is the university's replica that must refuse.
	db := s.database()
	must(db.ExecContext(s.ctx, `CREATE TABLE earlier_requests AS SELECT * FROM shop_requests`))(s.t)
	must(db.ExecContext(s.ctx, `CREATE TABLE earlier_briefs AS SELECT * FROM shop_briefs`))(s.t)
	c.revoke()
	testenv.Eventually(s.t, "the shops to collect their mail", func() bool {
		return s.count(db, `SELECT COUNT(*) FROM broker_letters WHERE recipient = ?`, seal.Hash("party", s.Address("shop"))) == 0
	})
	for _, d := range s.sides() {
		for _, table := range []string{"requests", "briefs"} {
			must(db.ExecContext(s.ctx, `UPDATE shop_`+table+` later JOIN earlier_`+table+` earlier USING (id) SET later.record = earlier.record`))(s.t)
		}
		c.isRevoked(d)
	}
}

func testSleep(s *site, card string) {
	e := s.newEmergency(card)
	for _, d := range s.sides() {
		s.equal("medic "+d.name+" is answered on its own side", strings.Contains(e.sees(d.medic, e.medic), d.name), true)
	}
	e.admit() // on side two
	e.medicIsShutOut(s.one, s.two)
}

func testCountedGrant(s *site) {
	c, before := s.newCustomer("student", walletsim.Approval{Uses: 3}), s.reads(s.University)
	var answered atomic.Int64
	var racing sync.WaitGroup
	// Until the log is let go no read can commit, so both replicas have some in hand.
	log := s.holdAuditLog()
	for i := range 50 {
		racing.Go(func() {
			if _, err := c.read(s.sides()[i%2]); err == nil {
				answered.Add(1)
			} else if !errors.Is(err, rp.ErrExpired) {
				s.t.Errorf("a read that lost the race: %v", err)
			}
		})
		if i < 2 {
			log.awaitWaiters(i + 1)
		}
	}
	log.awaitWaiters(3)
	log.release()
	racing.Wait()
	s.equal("answers", answered.Load(), int64(3))
	s.equal("reads in the audit log", s.reads(s.University)-before, 3)
}

func testLostDatabase(s *site) {
	c := s.newCustomer("student", walletsim.Approval{})
	s.lifeline.cut()
	cut := time.Now()
	c.awaitAnswer(s.one, s.two)
	s.recoveredIn("reads work again", time.Since(cut))
	s.lifeline.mend()
	c.awaitAnswer(s.one, s.one)
}

func testDraining(s *site) {
	c := s.newCustomer("student", walletsim.Approval{})
	must(proc.Call[any](s.ctx, s.one.university, "Drain"))(s.t)
	c.awaitAnswer(s.one, s.two)
	s.one.university.Kill()
	check(s.t, s.one.university.Start(s.ctx))
	c.awaitAnswer(s.one, s.one)
}

func testAuditLogs(s *site) {
	for _, a := range []*testfed.Authority{s.University, s.Hospital} {
		// Each replica signs a checkpoint as it starts.
		if report := must(a.VerifyAudit(s.ctx))(s.t); report.Entries < 20 || report.Checkpoints < 2 {
			s.t.Errorf("too little was verified: %+v", report)
		}
	}
}

// reads counts the disclosures in an authority's audit log.
func (s *site) reads(a *testfed.Authority) (count int) {
	s.t.Helper()
	for entry, err := range a.Audit(s.ctx) {
		if check(s.t, err); entry.Action == aa.ActionRead {
			count++
		}
	}
	return count
}
