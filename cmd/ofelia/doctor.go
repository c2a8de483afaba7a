package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/cmd/ofelia/internal/doctor"
)

type doctorCmd struct {
	configFlag
	Stopped bool   `help:"The service is stopped, so attach as its component and try its secret, limits and rights."`
	BOSH    string `name:"bosh" placeholder:"URL" help:"Reach the broker through a temporary account here. A broker's own configuration needs none."`
	Domain  string `placeholder:"DOMAIN" help:"That account's domain. Default: the parent of the broker's."`
}

func (*doctorCmd) Help() string {
	return `Takes any role's configuration, and is safe beside the running service. It changes nothing,
and says what it could not check. The exit status is 1 if a check fails.

Example:

	ofelia doctor -c broker.toml`
}

func (cmd *doctorCmd) Run(ctx context.Context, c *console) error {
	report := doctor.Examine(ctx, cmd.Config, doctor.Options{Stopped: cmd.Stopped, BOSH: cmd.BOSH, Domain: cmd.Domain})
	if ctx.Err() != nil {
		c.notef("Interrupted, so the last findings may be wrong.")
	}
	var err error
	if failed := report.Count(doctor.Failed); failed > 0 {
		err = fmt.Errorf("%s failed %d of its checks", cmd.Config, failed)
	}
	f, _ := failureOf(err)
	return c.printPartial(struct {
		doctor.Report
		failure
	}{report, f}, err, func(p *page) { describeReport(p, report) })
}

func describeReport(p *page, report doctor.Report) {
	if report.Address != "" {
		p.linef("%s (%s)", report.Address, report.Role)
		p.row()
	}
	for _, finding := range report.Findings {
		status := string(finding.Status)
		if finding.Status == doctor.Failed {
			status = strings.ToUpper(status)
		}
		p.row(status, finding.Check, strings.ReplaceAll(finding.Message, "\n", "; "))
		if finding.Fix != "" {
			p.row("", "", "  "+finding.Fix)
		}
		if finding.Prosody != "" {
			p.row("", "", "    Prosody:  "+finding.Prosody)
			p.row("", "", "    ejabberd: "+finding.Ejabberd)
		}
	}
	p.row()
	p.linef("%d ok, %d with a warning, %d failed, %d unchecked.",
		report.Count(doctor.OK), report.Count(doctor.Warning), report.Count(doctor.Failed), report.Count(doctor.Unchecked))
}
