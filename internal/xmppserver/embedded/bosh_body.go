package embedded

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
)

// A terminalError is a condition that ends a BOSH session (XEP-0124 §17.2).
type terminalError string

const (
	errBadBody   terminalError = "bad-request"
	errWrongHost terminalError = "host-unknown"
	errNoSession terminalError = "item-not-found" // also for a rid out of range
	errOverLimit terminalError = "policy-violation"
	errShutdown  terminalError = "system-shutdown"
)

func (e terminalError) Error() string { return string(e) }

// The endings that have no condition on the wire.
var (
	errLoggedOut = errors.New("the client ended it")
	errInactive  = errors.New("the client stopped making requests")
)

// A request is one posted <body/>.
type request struct {
	body     *element // never nil, and as complete as could be read
	rid      uint64
	fault    error       // why the body is unusable, if it is
	response chan []byte // has room for the one response
	due      time.Time   // when it must be answered, once held
}

func readRequest(r io.Reader) *request {
	req := &request{body: &element{}, response: make(chan []byte, 1)}
	switch err := req.parse(newReader(r, maxBOSHBody)); {
	case errors.Is(err, errPolicyViolation):
		req.fault = errOverLimit
	case err != nil:
		req.fault = errBadBody
	}
	return req
}

func (req *request) parse(in *reader) error {
	body, err := in.open()
	if err != nil {
		return err
	}
	req.body = body
	req.rid, err = strconv.ParseUint(body.attr("rid"), 10, 64)
	if err != nil || req.rid > maxRID || !body.is(nsBOSH, "body") {
		return errBadBody
	}
	return in.readContent(body, 0)
}

// responseBody wraps XML that is already marshalled.
func responseBody(payload []byte) []byte {
	return fmt.Appendf(nil, "<body xmlns='%s'>%s</body>", nsBOSH, payload)
}

// recoverableBody tells the client to repeat its requests (XEP-0124 §17.3).
func recoverableBody() []byte {
	return newElement(nsBOSH, "body").set("type", "error").marshal("")
}

func terminalBody(cause error) []byte {
	body := newElement(nsBOSH, "body").set("type", "terminate")
	if condition, ok := errors.AsType[terminalError](cause); ok {
		body.set("condition", string(condition))
	} else if condition, ok := errors.AsType[streamError](cause); ok {
		body.set("condition", "remote-stream-error").add(condition.element())
	}
	return body.marshal("")
}
