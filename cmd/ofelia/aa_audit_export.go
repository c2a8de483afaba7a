package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// A verdict says what was checked of a log or an export that proved intact.
type verdict struct {
	Verified bool `json:"verified"`
	aa.AuditReport
	Against *aa.AuditReport `json:"against,omitempty"`
}

func (v verdict) print(c *console, headline string) error {
	v.Verified = true
	return c.print(v, func(p *page) {
		p.linef("%s", headline)
		p.row("Authority:", v.Authority)
		p.row("Entries:", fmt.Sprint(v.Entries))
		p.row("Checkpoints:", fmt.Sprint(v.Checkpoints))
		if v.Checkpoints > 0 {
			p.row("Last signed:", moment(v.Signed))
		}
		p.row("Entries not yet signed:", fmt.Sprint(v.Unsigned))
		if v.Against != nil {
			p.row("Entries in the export:", fmt.Sprint(v.Against.Entries))
			p.row("Exported:", moment(v.Against.Signed))
		}
	})
}

func exportAudit(ctx context.Context, c *console, a *aa.Authority, path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists, and an earlier export is evidence; choose another name", path)
	} else if err != nil {
		return err
	}
	report, err := a.ExportAudit(ctx, file)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return verdict{AuditReport: report}.print(c, "Wrote "+path+".")
}

func verifyExport(c *console, path string, rootPaths []string) error {
	var roots []*x509.Certificate
	for _, rootPath := range rootPaths {
		root, err := trust.ReadCertificate(rootPath)
		if err != nil {
			return fmt.Errorf("--root: %w", err)
		}
		if !root.IsCA {
			return fmt.Errorf("--root: %s is not a root certificate; give the federation's ca/root.crt", rootPath)
		}
		roots = append(roots, root)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	report, err := aa.VerifyAuditExport(file, roots...)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return verdict{AuditReport: report}.print(c, "The export is intact.")
}

func verifyAgainst(ctx context.Context, c *console, a *aa.Authority, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	log, earlier, err := a.VerifyAuditAgainst(ctx, file)
	if err != nil {
		return err
	}
	return verdict{AuditReport: log, Against: &earlier}.print(c, "The audit log is intact, and extends "+path+".")
}
