package peer

import (
	"context"
	"errors"
	"sync"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Unread is counted in place of a state that is unknown, or was never looked at.
const Unread stanzas.State = "other"

// Report logs a failure. Its cause stays here: the caller gets only its public part.
func (s *Server) Report(state stanzas.State, err error) {
	switch code := stanzas.Public(err).Code; {
	case code == stanzas.Clock:
		// The wrong clock may be this one, and then only its operator can mend it.
		s.Log.Warn("refused a caller whose clock differs; if many do, set this machine's from a time server")
	case code != stanzas.Unavailable:
		s.Log.Debug("refused", "state", state, "code", string(code))
	case !errors.Is(err, context.Canceled):
		s.Log.Warn("could not answer", "state", state, "cause", err)
	}
}

// ReportSealed is Report for a refusal that goes back sealed, and so would
// otherwise be counted as a success.
func (s *Server) ReportSealed(ctx context.Context, state stanzas.State, err error) {
	s.Report(state, err)
	if sealed, ok := ctx.Value(sealedKey{}).(*sealedRefusals); ok {
		sealed.mu.Lock()
		defer sealed.mu.Unlock()
		sealed.errs = append(sealed.errs, err)
	}
}

// sealedRefusals are those of one exchange, in its context under sealedKey.
type sealedRefusals struct {
	mu   sync.Mutex
	errs []error
}

type sealedKey struct{}

// counted runs a handler, and counts how each item ended.
func (s *Server) counted(ctx context.Context, handler Handler, from string, request *stanzas.Exchange) []stanzas.Item {
	var sealed sealedRefusals
	answers := handler(context.WithValue(ctx, sealedKey{}, &sealed), from, request.Data.Items)
	for _, answer := range answers {
		err := answer.Err()
		if err == nil && len(sealed.errs) > 0 {
			err, sealed.errs = sealed.errs[0], sealed.errs[1:]
		}
		s.Traffic.Count(request.Header.State, err)
	}
	return answers
}
