package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/loopback"
)

// checkServer reports whether the member's way in answers. It logs in to nothing.
func (e *examination) checkServer(ctx context.Context, cfg component.Config) (reached bool) {
	c := e.on("server")
	if cfg.BOSH != "" {
		return e.checkBOSH(ctx, c, cfg)
	}
	secured, err := greetListener(ctx, cfg)
	if err != nil {
		c.fail(remedyFor(err, cfg), "%s: %v", cfg.Component, err)
		return false
	}
	c.ok("%s listens for components", cfg.Component)
	host, _, _ := net.SplitHostPort(cfg.Component) // it has been validated
	e.checkTLS(c, host, secured)
	return true
}

// greetListener opens a stream and closes it. Without a handshake, that attaches nothing.
func greetListener(ctx context.Context, cfg component.Config) (secured *tls.ConnectionState, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience/3)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", cfg.Component)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	stream := conn
	if cfg.TLS {
		host, _, _ := net.SplitHostPort(cfg.Component)
		roots, err := tlsRoots(cfg.CAFile)
		if err != nil {
			return nil, err
		}
		client := tls.Client(conn, &tls.Config{ServerName: host, RootCAs: roots})
		if err := client.HandshakeContext(ctx); err != nil {
			return nil, err
		}
		stream, secured = client, new(client.ConnectionState())
	}
	const streams = "http://etherx.jabber.org/streams"
	if _, err := fmt.Fprintf(stream, `<stream:stream xmlns="jabber:component:accept" xmlns:stream="%s" to="%s"></stream:stream>`, streams, html.EscapeString(cfg.Address)); err != nil {
		return nil, err
	}
	var reply struct {
		XMLName xml.Name
		Error   struct {
			Children []struct{ XMLName xml.Name } `xml:",any"`
		} `xml:"error"`
	}
	// Servers differ in how tidily they end such a stream, so only what was read counts.
	_ = xml.NewDecoder(io.LimitReader(stream, 16<<10)).Decode(&reply)
	switch {
	case reply.XMLName.Space != streams:
		return nil, errors.New("what listens there does not answer as an XMPP server, or it expects TLS")
	case len(reply.Error.Children) > 0:
		return nil, fmt.Errorf("it refuses %s with %.40q", cfg.Address, reply.Error.Children[0].XMLName.Local)
	}
	return secured, nil
}

// checkBOSH makes a plain request, which shows the certificate and the server's clock.
// Any status will do: only a login shows that BOSH works.
func (e *examination) checkBOSH(ctx context.Context, c check, cfg component.Config) (reached bool) {
	roots, err := tlsRoots(cfg.CAFile)
	request, requestErr := http.NewRequestWithContext(ctx, http.MethodGet, cfg.BOSH, nil)
	if err := errors.Join(err, requestErr); err != nil {
		c.fail(remedyTLS, "%v", err)
		return false
	}
	client := http.Client{
		Timeout:       patience / 3,
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	asked := e.Clock()
	response, err := client.Do(request)
	if err != nil {
		c.fail(remedyFor(err, cfg), "%v", err)
		return false
	}
	defer response.Body.Close()
	c.ok("%s answers", cfg.BOSH)
	e.checkTLS(c, request.URL.Hostname(), response.TLS)
	if date, err := http.ParseTime(response.Header.Get("Date")); err == nil {
		e.checkClock("the BOSH server", asked, date)
	}
	return true
}

func (e *examination) checkTLS(c check, host string, secured *tls.ConnectionState) {
	if secured != nil {
		e.checkDates(c, "its TLS certificate", secured.PeerCertificates[0], tlsNotice, remedyTLSExpiry)
	} else if !loopback.Host(host) {
		c.warn(Remedy{Fix: "Put a TLS tunnel or an HTTPS proxy in front of it, and remove allow_plaintext."}, "%s is reached without TLS", host)
	}
}

// tlsRoots returns nil, which means the system's, unless a file adds to them.
func tlsRoots(caFile string) (*x509.CertPool, error) {
	if caFile == "" {
		return nil, nil
	}
	added, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("xmpp.ca_file: %w", err)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	roots.AppendCertsFromPEM(added)
	return roots, nil
}

func remedyFor(err error, cfg component.Config) Remedy {
	if errors.As(err, new(*tls.CertificateVerificationError)) || errors.As(err, new(tls.RecordHeaderError)) {
		return remedyTLS
	}
	return remedyServer(cfg)
}
