package doctor

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// scratchName names an account or a node so that an operator who meets it knows whose it is.
func scratchName() string { return "ofelia-doctor-" + strings.ToLower(rand.Text()[:12]) }

// admitGuest registers an account as a wallet would, and logs in to it. The link is
// nil if there is nowhere to do so. leave removes whatever was made.
func (e *examination) admitGuest(ctx context.Context, own component.Config) (guest *link, leave func()) {
	c, leave := e.on("wallets"), func() {}
	url, domain := e.BOSH, e.Domain
	if e.broker != nil {
		url, domain = cmp.Or(url, e.broker.Wallets.BOSH), cmp.Or(domain, e.broker.Wallets.Domain)
	} else if url == "" {
		return nil, leave
	}
	if domain == "" {
		separator := "."
		if strings.Contains(e.brokers[0], "@") {
			separator = "@"
		}
		_, domain, _ = strings.Cut(e.brokers[0], separator)
	}
	newAccount := func() component.Config {
		return component.Config{Address: scratchName() + "@" + domain, Secret: rand.Text(), BOSH: url, CAFile: own.CAFile, AllowPlaintext: own.AllowPlaintext}
	}
	first, second := newAccount(), newAccount()
	if err := first.Validate(); err != nil {
		c.fail(Remedy{Fix: "Correct [wallets], or --bosh and --domain."}, "%v", err)
		return nil, leave
	}
	if url != own.BOSH && !e.checkBOSH(ctx, c, first) {
		return nil, leave
	}
	if err := register(ctx, first); errors.Is(err, stanzas.Unavailable) {
		c.fail(remedyServer(first), "%v", err)
		return nil, leave
	} else if err != nil {
		c.fail(remedyRegistration, "no account can be registered at %s: %v", domain, err)
		return nil, leave
	}
	guest, err := dial(ctx, first)
	if err != nil {
		c.fail(remedyServer(first), "a new account cannot log in: %v", err)
		return nil, func() { e.dismiss(ctx, first) }
	}
	c.ok("an account can be registered at %s, and log in", domain)
	if e.broker != nil {
		if err := register(ctx, second); err != nil {
			c.fail(remedyThrottle, "a second account cannot be registered straight after, and wallets share their proxy's address: %v", err)
		} else {
			e.dismiss(ctx, second)
		}
	}
	return guest, func() {
		_ = guest.Close() // it never fails
		e.dismiss(ctx, first)
	}
}

// register is not cut short by an interrupt, after which nobody would know whether the account exists.
func register(ctx context.Context, account component.Config) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return component.Register(context.WithoutCancel(ctx), account)
}

func (e *examination) dismiss(ctx context.Context, account component.Config) {
	if err := component.Unregister(context.WithoutCancel(ctx), account); err != nil {
		e.on("tidying").fail(remedyLeftAccount(account.Address), "the temporary account %s is still there: %v", account.Address, err)
	}
}
