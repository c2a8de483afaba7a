package component

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"

	"mellium.im/xmpp/stream"
)

// A rejection is a failure to connect that waiting will not mend.
type rejection string

func (r rejection) Error() string { return string(r) }

// explain adds the server and the likely fix to the reason why there is no
// connection. All but rejections become [stanzas.Unavailable].
func (c Config) explain(err error) error {
	server := cmp.Or(c.Component, c.BOSH)
	rejected := func(fix string) error { return fmt.Errorf("XMPP server %s: %w; %s", server, err, fix) }
	if _, ok := errors.AsType[rejection](err); ok {
		return fmt.Errorf("XMPP server %s: %w", server, err)
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return rejected("check the host name, or name the server's root certificate in ca_file")
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return rejected("that port does not speak TLS")
	}
	if ended, ok := errors.AsType[stream.Error](err); ok {
		switch ended.Err {
		case stream.NotAuthorized.Err:
			return rejected("check that address and secret match the server's configuration")
		case stream.HostUnknown.Err, stream.ImproperAddressing.Err:
			return rejected("check that the server is configured for the domain in address")
		case stream.InvalidFrom.Err:
			return rejected("a replica needs ejabberd, with both of its addresses on one listener; on Prosody, set standby instead")
		case stream.Conflict.Err:
			return unavailable(rejected("another process is connected with this address, so stop one of the two, or set standby"))
		}
	}
	return unavailable(rejected("check that it is running, listens there and serves the domain in address"))
}
