package ldap

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/ofelia-federation/ofelia/internal/secret"
)

// errUnreachable marks the faults that may pass by themselves.
var errUnreachable = errors.New("the server does not answer")

// A server is where to connect, and as whom.
type server struct {
	address              string
	tls                  *tls.Config // nil for plain text
	startTLS             bool
	bindDN, passwordFile string
}

// A connection serves one search at a time. The library's calls take no
// context, so the socket is closed under them instead.
type connection struct {
	*ldap.Conn
	socket net.Conn
}

// within runs an exchange, and spoils the connection if ctx ends first.
func (c *connection) within(ctx context.Context, exchange func() error) error {
	stop := context.AfterFunc(ctx, func() { _ = c.socket.Close() })
	err := exchange()
	if !stop() {
		return fmt.Errorf("%w: %w", errUnreachable, ctx.Err())
	}
	return err
}

func (c *connection) close() {
	_ = c.socket.Close() // first, so that nothing below waits for the server
	_ = c.Close()
}

// connect returns a connection that is encrypted and bound as configured.
func (s *server) connect(ctx context.Context) (*connection, error) {
	password, err := s.password()
	if err != nil {
		return nil, err
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnreachable, err)
	}
	c := &connection{socket: socket}
	err = c.within(ctx, func() error {
		if err := s.secure(ctx, c); err != nil {
			return fmt.Errorf("cannot encrypt the connection: %w; check url and ca_file", err)
		}
		if s.bindDN == "" {
			return nil
		}
		return explain(c.Bind(s.bindDN, password))
	})
	if err != nil {
		_ = socket.Close()
		if c.Conn != nil {
			c.close()
		}
		return nil, err
	}
	return c, nil
}

// secure starts LDAP on c's socket, under TLS if that is configured.
func (s *server) secure(ctx context.Context, c *connection) error {
	stream, ldaps := c.socket, s.tls != nil && !s.startTLS
	if ldaps {
		client := tls.Client(c.socket, s.tls)
		if err := client.HandshakeContext(ctx); err != nil {
			return err
		}
		stream = client
	}
	c.Conn = ldap.NewConn(stream, ldaps)
	c.Start()
	if s.startTLS {
		return c.StartTLS(s.tls)
	}
	return nil
}

// password is never empty for an account: a server would take that for an
// anonymous bind (RFC 4513, section 5.1.2), and quietly show less.
func (s *server) password() (string, error) {
	if s.bindDN == "" {
		return "", nil
	}
	text, err := secret.Read(s.passwordFile)
	if err != nil {
		return "", fmt.Errorf("password_file: %w", err)
	}
	password := strings.TrimRight(strings.TrimPrefix(string(text), "\ufeff"), "\r\n")
	if strings.TrimSpace(password) == "" {
		return "", fmt.Errorf("password_file: %s is empty: write the password of bind_dn in it", s.passwordFile)
	}
	return password, nil
}

// explain gives an operation's error in our own words, since a server's may
// quote the filter or an entry's name.
func explain(err error) error {
	if err == nil {
		return nil
	}
	result, ok := errors.AsType[*ldap.Error](err)
	if !ok || result.ResultCode >= ldap.ErrorNetwork && result.ResultCode <= ldap.ErrorEmptyPassword {
		return fmt.Errorf("%w: the connection broke, or what came back was not LDAP", errUnreachable)
	}
	name := fmt.Sprintf("result %d (%s)", result.ResultCode, ldap.LDAPResultCodeMap[result.ResultCode])
	fix := "see its log"
	switch result.ResultCode {
	case ldap.LDAPResultBusy, ldap.LDAPResultUnavailable:
		return fmt.Errorf("%w: it gave %s", errUnreachable, name)
	case ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInappropriateAuthentication:
		fix = "check bind_dn and password_file"
	case ldap.LDAPResultNoSuchObject, ldap.LDAPResultInsufficientAccessRights:
		fix = "check base, and that bind_dn may search it"
	case ldap.LDAPResultConfidentialityRequired, ldap.LDAPResultStrongAuthRequired:
		fix = "use ldaps://, or set start_tls = true"
	case ldap.LDAPResultReferral:
		fix = "referrals are not followed, so set url to the server that holds base"
	case ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultTimeLimitExceeded, ldap.LDAPResultAdminLimitExceeded:
		fix = "see that the key is unique and indexed, or raise the limits of bind_dn"
	}
	return fmt.Errorf("the server gave %s: %s", name, fix)
}
