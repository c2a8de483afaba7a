package fhir

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/secret"
)

const maxAttempts = 3

// A client sends requests to one FHIR server. Its errors quote neither an
// address, which names a patient, nor an answer.
type client struct {
	base      *url.URL
	tokenFile string
	maxBytes  int64 // of all the answers to one read
	// With no http.Client, nothing can follow a redirect.
	transport *http.Transport
	pause     pause
}

func newClient(cfg ServerConfig) (*client, error) {
	base, err := parseBase(cfg.URL)
	if err != nil {
		return nil, err
	}
	c := &client{base: base, tokenFile: cfg.TokenFile, maxBytes: 64 << 20, transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 2 * maxParallel, IdleConnTimeout: time.Minute,
	}}
	if cfg.CAFile != "" {
		certificates, err := os.ReadFile(cfg.CAFile)
		if err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
		c.transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !c.transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(certificates) {
			return nil, fmt.Errorf("ca_file: %s holds no certificate: save it as PEM", cfg.CAFile)
		}
	}
	_, err = c.token()
	return c, err
}

var tokenPattern = regexp.MustCompile(`^[!-~]+$`)

// token reads the file afresh, since whatever renews the token rewrites it.
func (c *client) token() (string, error) {
	if c.tokenFile == "" {
		return "", nil
	}
	content, err := secret.Read(c.tokenFile)
	if err != nil {
		return "", fmt.Errorf("token_file: %w", err)
	}
	token := strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
	if !tokenPattern.MatchString(token) {
		return "", fmt.Errorf("token_file: %s must hold the token alone, on one line and without the word Bearer", c.tokenFile)
	}
	return token, nil
}

// A status is an answer other than 200.
type status int

func (s status) Error() string {
	advice := "see its log"
	switch {
	case s == http.StatusUnauthorized:
		advice = "put a current token in token_file"
	case s == http.StatusForbidden:
		advice = "give the token the right to read this"
	case s == http.StatusTooManyRequests:
		advice = "raise its limit for this client"
	case s/100 == 3:
		advice = "redirects are not followed, so set url to where the server is"
	}
	return fmt.Sprintf("it answered %d %s: %s", int(s), http.StatusText(int(s)), advice)
}

func isAbsent(err error) bool {
	return errors.Is(err, status(http.StatusNotFound)) || errors.Is(err, status(http.StatusGone))
}

var errNotJSON = errors.New("the answer is not one whole JSON object in UTF-8, with no member repeated")

// get returns the JSON at target, and adds its size to received.
func (c *client) get(ctx context.Context, target *url.URL, received *atomic.Int64) (*element, error) {
	for attempt := 1; ; attempt++ {
		if err := c.pause.wait(ctx); err != nil {
			return nil, err
		}
		response, err := c.send(ctx, target)
		if err != nil {
			return nil, err
		}
		if response.StatusCode == http.StatusOK {
			defer response.Body.Close()
			return parseAnswer(metered{response.Body, received, c.maxBytes})
		}
		_ = response.Body.Close()
		if !c.pause.heed(response) || attempt == maxAttempts {
			return nil, status(response.StatusCode)
		}
	}
}

func (c *client) send(ctx context.Context, target *url.URL) (*http.Response, error) {
	token, err := c.token()
	if err != nil {
		return nil, err
	}
	request := &http.Request{Method: http.MethodGet, URL: target, Header: http.Header{
		"Accept": {"application/fhir+json"},
		// A server may otherwise repeat the result of a recent search, and ignore a parameter that it lacks.
		"Cache-Control": {"no-cache"},
		"Prefer":        {"handling=strict"},
	}}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return c.transport.RoundTrip(request.WithContext(ctx))
}

func parseAnswer(body io.Reader) (*element, error) {
	var text strings.Builder
	if _, err := io.Copy(&text, body); err != nil {
		return nil, err
	}
	p := newParser(strings.TrimPrefix(text.String(), "\ufeff"))
	answer, err := p.next("")
	if err != nil || answer.kind != '{' {
		return nil, errNotJSON
	}
	if _, err := p.next(""); !errors.Is(err, io.EOF) {
		return nil, errNotJSON
	}
	return answer, nil
}

// A metered reader fails once it and those that share its total have passed the limit.
type metered struct {
	io.Reader
	total *atomic.Int64
	limit int64
}

func (m metered) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if m.total.Add(int64(n)) > m.limit {
		return n, fmt.Errorf("the answers to one read are over %d MiB: check that it honours the search parameter patient", m.limit>>20)
	}
	return n, err
}
