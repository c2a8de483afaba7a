package component

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/xml"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"time"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/component/internal/bosh"
	"github.com/ofelia-federation/ofelia/internal/loopback"
)

const nsBind = "urn:ietf:params:xml:ns:xmpp-bind"

// A login is a BOSH session before it carries a node's stanzas.
type login struct {
	*bosh.Session
	offered []string // SASL mechanisms
}

func (c *Conn) openBOSH(ctx context.Context) (*session, error) {
	resource := servingResource
	if c.opts.Serve == nil {
		resource = rand.Text()
	}
	l, err := beginLogin(ctx, c.cfg, c.address, c.tls, func(l *login) error {
		if err := l.authenticate(ctx, c.address.Localpart(), c.cfg.Secret); err != nil {
			return err
		}
		return l.bind(ctx, c.address, resource)
	})
	if err != nil {
		return nil, err
	}
	return c.newSession(l.Session, bosh.MaxStanza), nil
}

// beginLogin opens a BOSH session and runs steps on it, within ctx.
func beginLogin(ctx context.Context, cfg Config, address jid.JID, tlsConfig *tls.Config, steps func(*login) error) (*login, error) {
	s, err := bosh.Open(ctx, httpTransport(tlsConfig), cfg.BOSH, address.Domainpart())
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, s.Abort)
	l := &login{Session: s}
	if err = l.readFeatures(); err == nil {
		err = steps(l)
	}
	if !stop() {
		err = fmt.Errorf("logging in: %w", ctx.Err())
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return l, nil
}

func httpTransport(tlsConfig *tls.Config) *http.Transport {
	return &http.Transport{
		Proxy:               proxyUnlessLoopback(http.ProxyFromEnvironment),
		DialContext:         new(net.Dialer).DialContext,
		TLSClientConfig:     tlsConfig,
		TLSHandshakeTimeout: defaultTiming.connect,
		DisableCompression:  true,
		IdleConnTimeout:     time.Minute,
		WriteBufferSize:     socketBuffer,
		ReadBufferSize:      socketBuffer,
	}
}

type proxyFunc = func(*http.Request) (*url.URL, error)

// proxyUnlessLoopback keeps on this machine what was let off TLS for being there.
func proxyUnlessLoopback(proxy proxyFunc) proxyFunc {
	return func(req *http.Request) (*url.URL, error) {
		if loopback.Host(req.URL.Hostname()) {
			return nil, nil //nolint:nilnil // how net/http spells "no proxy"
		}
		return proxy(req)
	}
}

// next returns the next element, which must have one of the names.
func (l *login) next(names ...string) (*incoming, error) {
	element, err := l.Receive()
	if err != nil {
		return nil, err
	}
	in, err := parseIncoming(element)
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading the server's reply: %w", err)
	case in.name == "error":
		return nil, in.streamError()
	case !slices.Contains(names, in.name):
		return nil, fmt.Errorf("the server sent %.40q where %q was due", in.name, names[0])
	}
	return in, in.Cut
}

func (l *login) readFeatures() error {
	in, err := l.next("features")
	if err != nil {
		return err
	}
	var features struct {
		Mechanisms []string `xml:"mechanisms>mechanism"`
	}
	err = xml.Unmarshal(in.XML, &features)
	l.offered = features.Mechanisms
	return err
}

// bind binds a resource (RFC 6120, section 7).
func (l *login) bind(ctx context.Context, address jid.JID, resource string) error {
	in, err := l.set(ctx, `<bind xmlns="`+nsBind+`"><resource>`+resource+`</resource></bind>`)
	if err != nil {
		return fmt.Errorf("binding a resource: %w", err)
	}
	var result struct {
		JID string `xml:"bind>jid"`
	}
	if err := xml.Unmarshal(in.XML, &result); err != nil {
		return err
	}
	if bound, err := jid.Parse(result.JID); err != nil || !bound.Bare().Equal(address) ||
		resource == servingResource && bound.Resourcepart() != resource {
		return rejection("it bound another address than the one asked for; check that no other process serves this account")
	}
	return nil
}

// set sends an IQ to the server and returns its result.
func (l *login) set(ctx context.Context, payload string) (*incoming, error) {
	iq := outgoing{name: "iq", kind: string(stanza.SetIQ), id: rand.Text(), payload: []byte(payload)}
	if err := l.Send(ctx, iq.marshal(true)); err != nil {
		return nil, err
	}
	in, err := l.next("iq")
	if err == nil && (in.id != iq.id || in.kind != string(stanza.ResultIQ)) {
		err = in.stanzaError()
	}
	return in, err
}
