// Ofelia runs, and speaks to, every role of an OFELIA federation.
//
// Start with "ofelia demo" or "ofelia init". docs/cli.md describes each command.
package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

type root struct {
	JSON bool `help:"Print results and errors as JSON."`
	logFlags

	Demo    demoCmd    `cmd:"" help:"Run a whole federation on this machine, with a guided page."`
	Init    initCmd    `cmd:"" help:"Create a federation: a root, and a configuration for each role."`
	CA      caCmd      `cmd:"" name:"ca" help:"Issue, renew and revoke members' certificates."`
	Broker  brokerCmd  `cmd:"" help:"Run the identity broker."`
	AA      aaCmd      `cmd:"" name:"aa" help:"Run an attribute authority."`
	RP      rpCmd      `cmd:"" name:"rp" help:"Ask for attributes and read them, as a relying party."`
	Wallet  walletCmd  `cmd:"" help:"Enrol, approve and revoke, as a person."`
	Events  eventsCmd  `cmd:"" help:"Work with the events that wake emergency access."`
	Policy  policyCmd  `cmd:"" help:"Explain and try out privacy policies."`
	DB      dbCmd      `cmd:"" name:"db" help:"Back up and restore a member's database, and replace its key."`
	Doctor  doctorCmd  `cmd:"" help:"Check a configuration against the live servers, and say how to fix it."`
	Bench   benchCmd   `cmd:"" help:"Measure reads, requests and events on this machine."`
	Version versionCmd `cmd:"" help:"Print the version."`
}

func (*root) Help() string {
	return `Exit status: 0 done, 1 failed, 2 wrong usage, 3 refused by the protocol.

Example:

	ofelia demo`
}

func main() {
	raiseHeapFloor()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop, and a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run carries out a command line, and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	var (
		cli    root
		helped bool
	)
	parser := newParser(&cli, kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }))
	line := arrange(parser.Model.Node, args)
	command, err := parser.Parse(line.args())
	if helped {
		return exitDone
	}
	if err != nil && !line.command.Leaf() && len(line.operands) == 0 {
		err = errors.New("name a command: " + strings.Join(line.choices(), ", "))
	}
	if err != nil {
		return newConsole(stdout, stderr, line.wantsJSON(), logFlags{}).fail(usagef("%w; see `%s --help`", err, line.command.FullPath()))
	}

	c := newConsole(stdout, stderr, cli.JSON, cli.logFlags)
	command.BindTo(ctx, (*context.Context)(nil))
	if err := command.Run(c); err != nil {
		return c.fail(err)
	}
	return exitDone
}

func newParser(cli *root, options ...kong.Option) *kong.Kong {
	return kong.Must(cli, append(options,
		kong.Name("ofelia"),
		kong.Description("Federated identity over XMPP: people grant, and revoke, live access to what their authorities know."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 100}),
	)...)
}
