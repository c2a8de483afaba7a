package main

import (
	"context"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletCmd struct {
	Dir    string       `required:"" env:"OFELIA_WALLET" placeholder:"W" help:"The wallet's directory."`
	PKCS11 hardwareFlag `name:"pkcs11" placeholder:"URI" help:"The smart card or HSM for a new or restored wallet's signing keys. It is remembered."`

	Scan        walletScanCmd        `cmd:"" help:"Enrol, fetch a request or sign in, from a link or a QR code."`
	Requests    walletRequestsCmd    `cmd:"" help:"List the requests that wait for an answer."`
	Approve     walletApproveCmd     `cmd:"" help:"Grant a request."`
	Deny        walletDenyCmd        `cmd:"" help:"Refuse a request."`
	Grants      walletGrantsCmd      `cmd:"" help:"List what has been granted, and to whom."`
	Revoke      walletRevokeCmd      `cmd:"" help:"Withdraw what was granted."`
	Receipt     walletReceiptCmd     `cmd:"" help:"Print an agreement as both sides signed it."`
	Preferences walletPreferencesCmd `cmd:"" help:"Say what to allow, ask about or deny."`
	Regulation  walletRegulationCmd  `cmd:"" help:"Show or replace the rules that outrank the preferences."`
	Persona     walletPersonaCmd     `cmd:"" help:"Keep personas, and choose which one answers."`
	Emergency   walletEmergencyCmd   `cmd:"" help:"Consent beforehand to emergency access."`
	Detail      walletDetailCmd      `cmd:"" help:"Keep details that rest on your own word."`
	Sensor      walletSensorCmd      `cmd:"" help:"Turn the phone's sensors on or off."`
	Ask         walletAskCmd         `cmd:"" help:"Ask another person to share with you."`
	Share       walletShareCmd       `cmd:"" help:"Answer a person's request with a role."`
	Role        walletRoleCmd        `cmd:"" help:"Keep roles, and change who has which."`
	People      walletPeopleCmd      `cmd:"" help:"List those whom you have asked, and those who have asked you."`
	Read        walletReadCmd        `cmd:"" help:"Read what another person shares with you."`
	Log         walletLogCmd         `cmd:"" help:"Show what was given, refused and read."`
	Show        walletShowCmd        `cmd:"" help:"Show the wallet's enrolments, or one request."`
	Claims      walletClaimsCmd      `cmd:"" help:"Print what a sign-in provider should know of this wallet."`
	Values      walletValuesCmd      `cmd:"" help:"Read your own values at an authority."`
	Unenrol     walletUnenrolCmd     `cmd:"" help:"Leave an authority, ending every grant there."`
	Trust       walletTrustCmd       `cmd:"" help:"List the trusted roots, or trust another."`
	Announce    walletAnnounceCmd    `cmd:"" help:"Choose which attribute names the broker is told."`
	Nudge       walletNudgeCmd       `cmd:"" help:"Let the broker wake the wallet by phone."`
	Backup      walletBackupCmd      `cmd:"" help:"Write a copy that only the recovery phrase opens."`
	Restore     walletRestoreCmd     `cmd:"" help:"Take a lost wallet's place, from its backup."`
	Refill      walletRefillCmd      `cmd:"" help:"Make new recovery commitments from the recovery phrase."`
	Sync        walletSyncCmd        `cmd:"" help:"Fetch waiting requests, and send what is left over."`
	Serve       walletRunCmd         `cmd:"" name:"run" help:"Stay online, and serve the wallet's page."`
}

func (*walletCmd) Help() string {
	return `The passphrase comes from OFELIA_PASSPHRASE, or else from a prompt. Several commands may
use one wallet at once.

Example:

	ofelia wallet --dir alice scan "$(ofelia broker invite -c broker.toml)"`
}

// with runs action on a wallet that has been set up.
func (cmd *walletCmd) with(ctx context.Context, c *console, action func(*walletsim.Wallet) error) error {
	if !walletsim.Exists(cmd.Dir) {
		return cmd.errMissing()
	}
	w, err := cmd.open(ctx, c, walletsim.Config{})
	if err != nil {
		return err
	}
	defer w.Close()
	return action(w)
}

// withSynced is with for an action that can make do with what is saved.
func (cmd *walletCmd) withSynced(ctx context.Context, c *console, action func(*walletsim.Wallet) error) error {
	const limit = 5 * time.Second
	return cmd.with(ctx, c, func(w *walletsim.Wallet) error {
		briefly, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		if err := w.Sync(briefly); err != nil {
			c.warn("could not sync, so this is what the wallet has saved", err)
		}
		return action(w)
	})
}

func (cmd *walletCmd) errMissing() error {
	return fmt.Errorf("there is no wallet in %q; check --dir, create one by scanning a broker's link, or restore a backup", cmd.Dir)
}

// open completes cfg with the flags, the passphrase and the log.
func (cmd *walletCmd) open(ctx context.Context, c *console, cfg walletsim.Config) (*walletsim.Wallet, error) {
	cfg.Dir, cfg.PKCS11, cfg.Logger = cmd.Dir, cmd.PKCS11.String(), c.Log
	var err error
	switch {
	case cmd.Dir == "":
		err = usagef("--dir is empty; name the wallet's directory")
	case walletsim.Exists(cmd.Dir):
		cfg.Passphrase, err = c.secret(ctx, passphraseVariable, "wallet's passphrase")
	default:
		cfg.Passphrase, err = c.newPassphrase(ctx)
	}
	if err != nil {
		return nil, err
	}
	return walletsim.Open(ctx, cfg)
}

// named shows a member's address beside its name, which need not be unique. A
// person and the wallet's own phone have no address that would mean anything.
func named(m walletsim.Member) string {
	switch {
	case m.Address == "":
		return ""
	case m.Address == trust.Phone:
		return vouching(m)
	case trust.IsPerson(m.Address):
		return m.Name + " (a person)"
	}
	return fmt.Sprintf("%s (%s)", m.Name, m.Address)
}

// vouching names an authority, or says that none vouches.
func vouching(authority walletsim.Member) string {
	if authority.Address == trust.Phone {
		return "this phone (self-asserted)"
	}
	return authority.Name
}
