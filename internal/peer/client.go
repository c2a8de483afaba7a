// Package peer carries sealed calls between a node and a broker or an authority.
// A [Client] makes them, and a [Server] answers them.
package peer

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Transport sends a request and waits for its answer, as component.Conn does.
type Transport interface {
	Call(ctx context.Context, to string, request *stanzas.Exchange) (*stanzas.Exchange, error)
}

// A Service is an address, with the role that its certificate must show.
type Service struct {
	Address string
	Role    trust.Role
}

// A Client calls services. It is safe for concurrent use.
type Client struct {
	transport Transport
	verifier  *trust.Verifier
	now       func() time.Time
	hellos    *sync.Map // address → greeting
}

// NewClient returns a client that believes the services that verifier accepts.
func NewClient(transport Transport, verifier *trust.Verifier, now func() time.Time) *Client {
	return &Client{transport: transport, verifier: verifier, now: now, hellos: new(sync.Map)}
}

// Lenient returns a client that uses [trust.Verifier.Lenient].
func (c *Client) Lenient() *Client {
	lenient := *c
	lenient.verifier = c.verifier.Lenient()
	return &lenient
}

// Call signs and seals call for a service, and fills result, which may be nil,
// from the reply.
func (c *Client) Call(ctx context.Context, to Service, signer seal.Signer, call consent.Call, result any) error {
	_, known := c.hellos.Load(to.Address)
	err := c.call(ctx, to, signer, call, result)
	if known && errors.Is(err, stanzas.Invalid) && !Refused(err) {
		// The service could not open the call: it may have a new key.
		c.hellos.Delete(to.Address)
		return c.call(ctx, to, signer, call, result)
	}
	return err
}

func (c *Client) call(ctx context.Context, to Service, signer seal.Signer, call consent.Call, result any) error {
	_, key, err := c.Hello(ctx, to)
	if err != nil {
		return err
	}
	return callWithKey(ctx, c.transport, to.Address, key, signer, call, result, c.now())
}

func callWithKey(ctx context.Context, t Transport, address string, key seal.PublicKey, signer seal.Signer, call consent.Call, result any, now time.Time) error {
	sealed, err := consent.SealCall(call, signer, address, key, now)
	if err != nil {
		return err
	}
	item, err := One(ctx, t, address, call.State(), stanzas.Item{Body: sealed})
	if err != nil {
		return err
	}
	refused, err := consent.OpenReply(call, item.Body, result)
	if refused != nil {
		return refusal{refused}
	}
	return err
}

// Hello returns who a service is, and its encryption key.
func (c *Client) Hello(ctx context.Context, to Service) (trust.Member, seal.PublicKey, error) {
	if known, ok := c.hellos.Load(to.Address); ok && c.now().Before(known.(greeting).Expiry()) {
		// The certificate may have been revoked since.
		if member, err := c.identify(ctx, to, known.(greeting).certificate); err == nil {
			return member, known.(greeting).Key, nil
		}
	}
	member, hello, err := c.greet(ctx, to)
	return member, hello.Key, err
}

// greet asks a service for its hello, and remembers it.
func (c *Client) greet(ctx context.Context, to Service) (trust.Member, consent.Hello, error) {
	item, err := One(ctx, c.transport, to.Address, stanzas.StateHello, stanzas.Item{})
	if err != nil {
		return trust.Member{}, consent.Hello{}, err
	}
	var hello consent.Hello
	signature, err := consent.Verify(item.Body, &hello, consent.Anyone, c.now())
	if errors.Is(err, stanzas.Expired) {
		err = stanzas.Errorf(stanzas.Clock, "the service's greeting has already expired; set both machines' clocks from a time server")
	}
	if err != nil {
		return trust.Member{}, consent.Hello{}, err
	}
	member, err := c.identify(ctx, to, signature.Certificate)
	if err != nil {
		return trust.Member{}, consent.Hello{}, err
	}
	c.hellos.Store(to.Address, greeting{hello, signature.Certificate})
	return member, hello, nil
}

// A greeting is a hello whose signature has been verified.
type greeting struct {
	consent.Hello
	certificate *x509.Certificate
}

// identify verifies that a certificate is the service's own.
func (c *Client) identify(ctx context.Context, to Service, certificate *x509.Certificate) (trust.Member, error) {
	member, err := c.verifier.Member(ctx, certificate, to.Role)
	if err == nil && member.Address != to.Address {
		err = stanzas.Errorf(stanzas.Invalid, "the %s answered with another member's certificate", to.Role)
	}
	return member, err
}

// unsealedCodes are what can go wrong before a service has opened a message.
// Anyone on the way can forge them, so none of them is a verdict on a grant.
var unsealedCodes = []stanzas.Code{stanzas.Unavailable, stanzas.Invalid, stanzas.Unsupported, stanzas.Clock, stanzas.TooLarge, stanzas.RateLimited}

// One sends one item, and returns the item that answers it.
func One(ctx context.Context, t Transport, to string, state stanzas.State, item stanzas.Item) (stanzas.Item, error) {
	items, err := Many(ctx, t, to, state, item)
	if err != nil {
		return stanzas.Item{}, err
	}
	return items[0], Unsealed(items[0].Err())
}

// Many sends items in one exchange, and returns an item for each.
func Many(ctx context.Context, t Transport, to string, state stanzas.State, items ...stanzas.Item) ([]stanzas.Item, error) {
	answer, err := t.Call(ctx, to, stanzas.NewRequest(state, items...))
	if err != nil {
		return nil, Unsealed(err)
	}
	if len(answer.Data.Items) != len(items) {
		return nil, stanzas.Errorf(stanzas.Invalid, "the answer has %d items for a request of %d", len(answer.Data.Items), len(items))
	}
	return answer.Data.Items, nil
}

// Unsealed returns an error that arrived in the clear, or [stanzas.Unavailable]
// if it claims something that only a sealed message may say.
func Unsealed(err error) error {
	if err == nil || slices.Contains(unsealedCodes, stanzas.Public(err).Code) {
		return err
	}
	return fmt.Errorf("%w: the reply was an unsigned %q", stanzas.Unavailable, string(stanzas.Public(err).Code))
}

// A refusal is an error that the service itself sealed.
type refusal struct {
	cause *stanzas.Error
}

func (r refusal) Error() string { return r.cause.Error() }
func (r refusal) Unwrap() error { return r.cause }

// Refused reports whether err is a service's own word, and one that trying
// again will not change. Only then may a caller give something up.
func Refused(err error) bool {
	r, sealed := errors.AsType[refusal](err)
	return sealed && !Passing(r.cause)
}

// Verdict marks a fault found in what a service sealed as that service's own
// word, since nobody on the way can have caused it.
func Verdict(err error) error {
	if err == nil || Passing(err) {
		return err
	}
	return refusal{stanzas.Public(err)}
}

// Passing reports whether err may go away by itself.
func Passing(err error) bool {
	code := stanzas.Public(err).Code
	return code == stanzas.Unavailable || code == stanzas.RateLimited || code == stanzas.Clock
}
