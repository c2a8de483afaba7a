package peer

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// registrationTimeout leaves the broker time to ask its provider for keys.
	registrationTimeout = 30 * time.Second
	maxRefusalSize      = 8 << 10
)

// TLSCertificate returns a member's certificate and key, for either end of a connection.
func TLSCertificate(member seal.Signer) tls.Certificate {
	return tls.Certificate{Certificate: [][]byte{member.Certificate.Raw}, PrivateKey: member.Key, Leaf: member.Certificate}
}

// Register posts a registration to a broker over mutual TLS, as the member that
// signer certifies. Nothing is sent to a server without that broker's certificate.
func (c *Client) Register(ctx context.Context, broker string, signer seal.Signer, registration *consent.Registration) error {
	to := Service{Address: broker, Role: trust.Broker}
	// Asked afresh, so that no ID token waits on an address that the broker has left.
	_, hello, err := c.greet(ctx, to)
	if err != nil {
		return err
	}
	if !strings.HasPrefix(hello.Registration, "https://") {
		return stanzas.Errorf(stanzas.Unsupported, "the broker takes no ID tokens; its operator can set [registration], or ask with a link instead")
	}
	body, err := consent.Encode(registration)
	if err != nil {
		return err
	}
	client, url := c.mutualTLS(ctx, to, signer), hello.Registration+consent.RegistrationPath
	err = post(ctx, client, url, body)
	if errors.Is(err, errNoReply) && ctx.Err() == nil {
		// The ID token may be spent by now, and only this very registration can succeed.
		err = post(ctx, client, url, body)
	}
	return err
}

func (c *Client) mutualTLS(ctx context.Context, to Service, signer seal.Signer) *http.Client {
	return &http.Client{
		Timeout:       registrationTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, TLSHandshakeTimeout: registrationTimeout,
			TLSClientConfig: &tls.Config{
				MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{TLSCertificate(signer)},
				// A member certificate names no host, so the federation's check replaces the web's.
				InsecureSkipVerify: true,
				VerifyConnection:   func(state tls.ConnectionState) error { return c.checkServer(ctx, to, state.PeerCertificates[0]) },
			},
		},
	}
}

func (c *Client) checkServer(ctx context.Context, to Service, certificate *x509.Certificate) error {
	_, err := c.identify(ctx, to, certificate)
	if err != nil && !Passing(err) {
		return stanzas.Errorf(stanzas.Invalid, "the server at the broker's registration URL is not the broker (%s); nothing on the way may terminate TLS", stanzas.Public(err).Detail)
	}
	return err
}

var errNoReply = stanzas.Errorf(stanzas.Unavailable, "no reply from the broker's registration URL")

func post(ctx context.Context, client *http.Client, url string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return stanzas.Errorf(stanzas.Invalid, "the broker's registration URL is malformed")
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if distrust, ok := errors.AsType[*stanzas.Error](err); ok {
		return distrust
	} else if err != nil {
		return fmt.Errorf("%w: %w", errNoReply, err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNoContent {
		return nil
	}
	var refused stanzas.Error
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxRefusalSize))
	if err != nil || consent.Decode(reply, &refused) != nil || refused.Code == "" {
		return fmt.Errorf("%w: status %d, with no reason", errNoReply, response.StatusCode)
	}
	return refusal{stanzas.Received(refused.Code, refused.Detail)}
}
