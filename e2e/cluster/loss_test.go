package cluster

import (
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// promise is how soon after a loss reads work again.
const promise = 5 * time.Second

// A loss is something to kill on one side, and to start again.
type loss struct {
	side *side
	// left are the sides whose parties can still read.
	left          []*side
	kill, restart func()
}

func (s *site) processLoss(d *side, victims ...*proc.Process) loss {
	return loss{
		side: d, left: s.sides(),
		kill: func() {
			for _, p := range victims {
				p.Kill()
			}
		},
		restart: func() {
			for _, p := range victims {
				check(s.t, p.Start(s.ctx))
			}
		},
	}
}

// nodeLoss takes the node that the cluster began with.
func (s *site) nodeLoss() loss {
	return loss{side: s.one, left: []*side{s.two}, kill: s.one.node.Kill, restart: func() { check(s.t, s.one.node.Start(s.ctx)) }}
}

// testLoss plays both stories twice. One begins before the loss and ends during
// it; the other begins during it, and ends after the restart.
func testLoss(s *site, card string, l loss) {
	regular := s.newCustomer("other", walletsim.Approval{})
	c, e := s.newCustomer("student", walletsim.Approval{}), s.newEmergency(card)

	awaitCaller := regular.loseInMidRead(l)
	c.getsDiscount(l.left...)
	c.revoke()
	c.isRevoked(l.left...)
	e.medicSees(l.left...)
	e.admit()
	e.medicIsShutOut(l.left...)
	e.treatAndDischarge()
	laterCustomer, laterEmergency := s.newCustomer("student", walletsim.Approval{}), s.newEmergency(card)
	awaitCaller()

	l.restart()
	regular.awaitAnswer(l.side, l.side)
	testenv.Eventually(s.t, "the medic to be served again", func() bool {
		_, err := l.side.medic.Read(s.ctx, laterEmergency.medic)
		return err == nil
	})
	c.isRevoked(l.side)
	e.medicIsShutOut(l.side)
	laterCustomer.getsDiscount(s.sides()...)
	laterCustomer.revoke()
	laterCustomer.isRevoked(s.sides()...)
	laterEmergency.admit()
	laterEmergency.medicIsShutOut(s.sides()...)
	laterEmergency.treatAndDischarge()
}

// loseInMidRead kills while a read is in the victim's hands, and returns once a
// new read works. The function that it returns waits for the first read's caller.
func (c customer) loseInMidRead(l loss) (awaitCaller func()) {
	c.t.Helper()
	log := c.holdAuditLog()
	var inFlight error
	ended := make(chan time.Time, 1)
	go func() {
		_, inFlight = c.read(l.side)
		ended <- time.Now()
	}()
	log.awaitWaiters(1)
	killed := time.Now()
	l.kill()
	log.release()

	for _, d := range l.left {
		testenv.Eventually(c.t, "a read to work", func() bool { _, err := c.read(d); return err == nil })
	}
	c.recoveredIn("reads work again", time.Since(killed))
	return func() {
		c.t.Helper()
		c.recoveredIn("the read in flight ends", (<-ended).Sub(killed))
		c.equal("it is unavailable", errors.Is(inFlight, rp.ErrUnavailable), true)
	}
}

func (s *site) recoveredIn(what string, took time.Duration) {
	s.t.Helper()
	if s.t.Logf("%s after %v", what, took.Round(time.Millisecond)); took > promise {
		s.t.Errorf("that is over %v", promise)
	}
}
