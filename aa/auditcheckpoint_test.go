package aa

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// signing runs the signer in a bubble, where a minute passes at once.
func (l *ledger) signing() (minute, stop func()) {
	ctx, cancel := context.WithCancel(l.t.Context())
	var signer sync.WaitGroup
	signer.Go(func() { l.keepCheckpointing(ctx) })
	synctest.Wait()
	return func() { time.Sleep(checkpointInterval); synctest.Wait() }, func() { cancel(); signer.Wait() }
}

func TestTheLogIsSignedAtTheStartAsItGrowsAndAtTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLedger(t, "")
		l.addReads(1)
		minute, stop := l.signing()
		l.addReads(2)
		l.verifies(3, 1, 2)
		minute()
		l.verifies(3, 2, 0)
		minute()
		l.verifies(3, 2, 0)
		l.addReads(1)
		stop()
		l.verifies(4, 3, 0)
	})
}

func TestARunningAuthorityDoesNotSignARewrittenLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLedger(t, "")
		var logged bytes.Buffer
		l.node.Log = slog.New(slog.NewTextHandler(&logged, nil))
		l.addReads(3)
		_, stop := l.signing()
		l.rewrite(func(e []forgery) []forgery { e[0].Subject = "someone"; return e })
		l.exec(`DELETE FROM audit_checkpoints`)
		stop()
		l.verifies(3, 0, 3)
		if !strings.Contains(logged.String(), "entries 1 to 3 have been removed") {
			t.Errorf("the authority logged %q", &logged)
		}
	})
}

func TestSignersAndWritersMayRace(t *testing.T) {
	onBothDatabases(t, func(l *ledger) {
		const rounds = 10
		var others sync.WaitGroup
		for range 3 {
			others.Go(func() {
				for range rounds {
					_, signErr := l.checkpoint(l.t.Context(), audit.Head{})
					if _, err := l.VerifyAudit(l.t.Context()); err != nil || signErr != nil {
						l.t.Error(errors.Join(signErr, err))
					}
				}
			})
		}
		for range rounds {
			l.addReads(2)
		}
		others.Wait()
		l.sign()
		if r, err := l.VerifyAudit(l.t.Context()); err != nil || r.Entries != 2*rounds || r.Unsigned != 0 {
			l.t.Errorf("got %+v, %v", r, err)
		}
	})
}

func TestCheckpointsOutliveTheirCertificates(t *testing.T) {
	t.Parallel()
	l := newLedger(t, "")
	l.addReads(1)
	l.sign()

	l.clock.Advance(trust.MemberLifetime + time.Hour)
	l.addReads(1)
	if _, err := l.checkpoint(t.Context(), audit.Head{}); err == nil || !strings.Contains(err.Error(), "ca renew") {
		t.Errorf("signing with an expired certificate: %v", err)
	}
	l.verifies(2, 1, 1)

	_, err := l.fed.Renew("hospital")
	l.check(err)
	l.open()
	l.sign()
	l.verifies(2, 2, 0)

	key, err := seal.NewKey().ECDSA()
	l.check(err)
	certificate, err := l.fed.CA.IssueMember(ledgerMember, key.Public(), l.clock.Now(), time.Hour)
	l.check(err)
	l.node.Signer = seal.Signer{Key: key, Certificate: certificate}
	l.addReads(1)
	export := l.export()
	l.verifies(3, 3, 0)
	_, err = VerifyAuditExport(bytes.NewReader(export), l.fed.CA.Root)
	l.check(err)
}
