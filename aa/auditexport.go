package aa

import (
	"bufio"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// ExportAudit signs the audit log as it stands, and writes it for an auditor:
// times, actions and attribute names, with no value and nobody's identity. It
// verifies as it goes; what it wrote before an error is no valid export.
func (a *Authority) ExportAudit(ctx context.Context, w io.Writer) (AuditReport, error) {
	if _, err := a.checkpoint(ctx, audit.Head{}); err != nil {
		return AuditReport{}, err
	}
	out := bufio.NewWriter(w)
	export, err := audit.NewExporter(out)
	if err != nil {
		return AuditReport{}, err
	}
	var chain audit.Chain
	if err := a.followSigned(ctx, &chain, export.Checkpoint, export.Entry); err != nil {
		return AuditReport{}, err
	}
	signed, err := audit.Checkpoint{Head: chain.Head, Closing: true}.Sign(a.node.Signer, a.node.Now())
	if err != nil {
		return AuditReport{}, err
	}
	closing, err := a.signers().Verify(signed, chain.Head.Sequence)
	if err != nil {
		return AuditReport{}, err
	}
	if err := errors.Join(chain.Expect(closing), export.Checkpoint(signed), out.Flush()); err != nil {
		return AuditReport{}, err
	}
	return AuditReport(chain.Report()), nil
}

// VerifyAuditExport checks what [Authority.ExportAudit] wrote, given only the
// federation's roots. Any authority under them can sign an export, so see that
// the report names the one that you expect.
func VerifyAuditExport(export io.Reader, roots ...*x509.Certificate) (AuditReport, error) {
	if len(roots) == 0 || slices.Contains(roots, nil) {
		return AuditReport{}, errors.New("give the federation's root certificate")
	}
	report, err := audit.ReadExport(export, audit.Signers{Verifier: trust.NewVerifier(roots, nil, time.Now)}, func(audit.Link) {})
	return AuditReport(report), err
}

// VerifyAuditAgainst is [Authority.VerifyAudit], and also checks that the log
// still begins with every entry of an earlier export. That shows what the log
// alone cannot: that it was put back from an older copy, or cut short together
// with its checkpoints. It reports on the log, and on the export.
func (a *Authority) VerifyAuditAgainst(ctx context.Context, export io.Reader) (log, earlier AuditReport, err error) {
	if log, err = a.VerifyAudit(ctx); err != nil {
		return AuditReport{}, AuditReport{}, err
	}
	next, stop := iter.Pull2(a.auditRange(ctx, 0, math.MaxInt64))
	defer stop()
	// A difference counts against the log only once the whole export has verified.
	var difference error
	report, err := audit.ReadExport(export, a.signers(), func(exported audit.Link) {
		if difference != nil {
			return
		}
		switch row, err, more := next(); {
		case err != nil:
			difference = err
		case !more:
			difference = audit.Tampered("entry %d and all after it are in the export, and no longer in the log", exported.Sequence)
		case row.Link != exported:
			difference = audit.Tampered("entry %d is not the one in the export", exported.Sequence)
		}
	})
	if err != nil {
		return AuditReport{}, AuditReport{}, fmt.Errorf("in the export: %w", err)
	}
	if difference != nil {
		return AuditReport{}, AuditReport{}, difference
	}
	return log, AuditReport(report), nil
}
