package component

import (
	"context"
	"errors"
	"fmt"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/internal/backstage"
)

// Register creates the account cfg.Address with the password cfg.Secret, by
// in-band registration (XEP-0077) over BOSH. It succeeds if the account already
// exists with that password, so it may be repeated after a lost reply.
//
// Registration, unlike login, shows the server the password.
func Register(ctx context.Context, cfg Config) error {
	address, err := cfg.validAddress()
	if err != nil {
		return err
	}
	if cfg.BOSH == "" {
		return errors.New("only an account can be registered; set bosh instead of component")
	}
	tlsConfig, err := cfg.tlsConfig()
	if err != nil {
		return err
	}
	ctx, cancel := withDefaultDeadline(ctx, defaultTiming.connect)
	defer cancel()
	l, err := beginLogin(ctx, cfg, address, tlsConfig, func(l *login) error {
		return l.register(ctx, address.Localpart(), cfg.Secret)
	})
	if err != nil {
		return cfg.explain(err)
	}
	l.Close()
	return nil
}

func (l *login) register(ctx context.Context, user, password string) error {
	_, err := l.set(ctx, `<query xmlns="jabber:iq:register"><username>`+escape(user)+`</username><password>`+escape(password)+`</password></query>`)
	refused, ok := errors.AsType[*stanzaError](err)
	switch {
	case !ok:
		return err
	case refused.condition != stanza.Conflict:
		return rejection(fmt.Sprintf("it refused to register the account: %v; try later, or ask its operator for an account", refused))
	}
	err = l.authenticate(ctx, user, password)
	if _, wrongPassword := errors.AsType[rejection](err); wrongPassword {
		return rejection("that account name is taken; choose another")
	}
	return err
}

// Unregister removes the account cfg.Address from its server (XEP-0077).
func Unregister(ctx context.Context, cfg Config) error {
	if cfg.BOSH == "" {
		return errors.New("only an account can be removed; set bosh instead of component")
	}
	var unannounced Options
	backstage.Of(&unannounced).Unannounced = true
	c, err := Dial(ctx, cfg, unannounced)
	if err != nil {
		return err
	}
	_, err = c.request(ctx, c.address.Domain(), stanza.SetIQ, []byte(`<query xmlns="jabber:iq:register"><remove/></query>`))
	_ = c.Close() // it never fails
	if err == nil {
		return nil
	}
	// A server may end the session before its reply is out, so see whether the account is still there.
	again, loginErr := Dial(ctx, cfg, unannounced)
	if loginErr == nil {
		_ = again.Close()
	} else if _, gone := errors.AsType[rejection](loginErr); gone {
		return nil
	}
	return err
}
