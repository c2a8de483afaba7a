package component

import (
	"context"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"

	"golang.org/x/text/unicode/norm"
	"mellium.im/sasl"
)

const nsSASL = "urn:ietf:params:xml:ns:xmpp-sasl"

// mechanisms are in order of preference. None shows the server the password.
var mechanisms = []sasl.Mechanism{sasl.ScramSha256, sasl.ScramSha1}

// endlessIterations matches a SCRAM challenge of ten million rounds or more,
// whose computation no deadline could interrupt.
var endlessIterations = regexp.MustCompile(`(^|,)i=[^,]{8}`)

// authenticate runs SCRAM (RFC 6120, section 6), and restarts the stream.
func (l *login) authenticate(ctx context.Context, user, password string) error {
	chosen := slices.IndexFunc(mechanisms, func(m sasl.Mechanism) bool { return slices.Contains(l.offered, m.Name) })
	if chosen < 0 {
		return rejection("it offers neither SCRAM-SHA-256 nor SCRAM-SHA-1, and the password is never sent in the clear; enable SCRAM there (Prosody behind a proxy needs consider_bosh_secure)")
	}
	client := sasl.NewClient(mechanisms[chosen], sasl.Credentials(func() (_, _, _ []byte) {
		return []byte(user), norm.NFKC.Bytes([]byte(password)), nil // as the server's SASLprep does
	}))
	more, data, err := client.Step(nil)
	if err != nil {
		return err
	}
	for name, attrs := "auth", ` mechanism="`+mechanisms[chosen].Name+`"`; ; name, attrs = "response", "" {
		element := fmt.Appendf(nil, `<%s xmlns="%s"%s>%s</%[1]s>`, name, nsSASL, attrs, base64.StdEncoding.EncodeToString(data))
		if err := l.Send(ctx, element); err != nil {
			return err
		}
		challenge, success, err := l.readChallenge()
		if err != nil {
			return err
		}
		expected := more
		if more {
			more, data, err = client.Step(challenge)
		}
		if err != nil || success && more || !success && !expected {
			return rejection("it could not prove that it knows the password; check the bosh URL")
		}
		if success {
			l.Restart()
			return l.readFeatures()
		}
		if !more {
			data = nil
		}
	}
}

func (l *login) readChallenge() (challenge []byte, success bool, err error) {
	in, err := l.next("challenge", "success", "failure")
	if err != nil {
		return nil, false, err
	}
	if in.name == "failure" {
		if _, condition, err := in.child(anyName); err == nil && condition.Name.Local == "temporary-auth-failure" {
			return nil, false, fmt.Errorf("it cannot check passwords now (%s)", condition.Name.Local)
		}
		return nil, false, rejection("it refused the login; check address and secret, and that the account exists")
	}
	var text string
	if err := xml.Unmarshal(in.XML, &text); err != nil {
		return nil, false, err
	}
	if text != "=" {
		challenge, err = base64.StdEncoding.DecodeString(text)
	}
	if err != nil || endlessIterations.Match(challenge) {
		return nil, false, rejection("its SCRAM challenge is unusable; check the bosh URL")
	}
	return challenge, in.name == "success", nil
}
