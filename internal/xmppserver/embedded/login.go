package embedded

import (
	"encoding/base64"
	"maps"
	"slices"
	"strings"

	"github.com/xdg-go/scram"
	"mellium.im/xmpp/jid"
)

var mechanisms = map[string]scram.HashGeneratorFcn{
	"SCRAM-SHA-1":   scram.SHA1,
	"SCRAM-SHA-256": scram.SHA256,
}

// offeredMechanisms lists the strongest first.
func offeredMechanisms() *element {
	offer := newElement(nsSASL, "mechanisms")
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(mechanisms))) {
		offer.add(newElement(nsSASL, "mechanism", newText(name)))
	}
	return offer
}

// login is the state of a client's SASL negotiation (RFC 6120 §6).
type login struct {
	exchange *scram.ServerConversation
	claimed  jid.JID // unproven until the exchange is valid
	failures int
}

func (c *client) authenticate(e *element) error {
	reply, failure := c.stepLogin(e)
	if failure == "" {
		c.out.push(reply)
		return nil
	}
	c.log.Info("login failed", "cause", failure)
	c.out.push(newElement(nsSASL, "failure", newElement(nsSASL, failure)))
	c.login = login{failures: c.login.failures + 1}
	if c.login.failures >= maxLoginAttempts {
		return errPolicyViolation
	}
	return nil
}

// stepLogin returns the server's next message, or the condition for a failure.
func (c *client) stepLogin(e *element) (reply *element, failure string) {
	switch {
	case e.name.Local == "abort":
		return nil, "aborted"
	case e.name.Local == "auth":
		if !c.beginLogin(e.attr("mechanism")) {
			return nil, "invalid-mechanism"
		}
		if e.text() == "" { // The client's first message will come as a response.
			return newElement(nsSASL, "challenge"), ""
		}
	case e.name.Local != "response" || c.login.exchange == nil:
		return nil, "malformed-request"
	}
	message, err := base64.StdEncoding.DecodeString(strings.TrimSpace(e.text()))
	if err != nil {
		return nil, "incorrect-encoding"
	}
	exchange := c.login.exchange
	answer, err := exchange.Step(string(message))
	data := newText(base64.StdEncoding.EncodeToString([]byte(answer)))
	switch {
	case err != nil:
		return nil, string(errNotAuthorized)
	case !exchange.Valid():
		return newElement(nsSASL, "challenge", data), ""
	case exchange.AuthzID() != "" && exchange.AuthzID() != c.login.claimed.String():
		return nil, "invalid-authzid"
	}
	c.addr = c.login.claimed
	return newElement(nsSASL, "success", data), ""
}

// beginLogin reports whether the mechanism is one on offer.
func (c *client) beginLogin(mechanism string) bool {
	hash, ok := mechanisms[mechanism]
	if !ok {
		return false
	}
	server, err := hash.NewServer(func(user string) (_ scram.StoredCredentials, err error) {
		if c.login.claimed, err = jid.New(user, c.domain, ""); err != nil {
			return scram.StoredCredentials{}, err
		}
		return c.accounts.lookUp(c.login.claimed.String(), mechanism)
	})
	if err != nil {
		return false
	}
	c.login.exchange = server.NewConversation()
	return true
}
