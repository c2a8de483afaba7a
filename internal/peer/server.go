package peer

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/metrics"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const helloLifetime = time.Hour

// inProcess is the sender of a call that came by [Server.Call].
const inProcess = ""

// A Server answers the exchanges that reach a broker or an authority. Fill in
// its fields and add its handlers before the first call to Serve.
type Server struct {
	Address string
	Signer  seal.Signer
	Key     seal.PrivateKey // what calls are sealed to
	Now     func() time.Time
	Log     *slog.Logger
	Gate    *limit.Gate
	Traffic metrics.Traffic
	// UrgentReads, if set, is asked about reads that Gate has refused as ordinary ones.
	UrgentReads func(ctx context.Context, from string, reads []stanzas.Item) bool
	// Registration is the URL that a broker's greeting gives for [Client.Register].
	Registration string

	handlers map[stanzas.State]Handler
	work     workload
}

// A Handler answers each item of an exchange from a sender.
type Handler func(ctx context.Context, from string, items []stanzas.Item) []stanzas.Item

// A Caller is who made a call.
type Caller struct {
	// Address is the sender, by the XMPP server's word.
	Address string
	seal.Signature
	// Signed is the call as it was signed.
	Signed string
}

// Handle sets the handler of a state.
func (s *Server) Handle(state stanzas.State, h Handler) {
	if s.handlers == nil {
		s.handlers = make(map[stanzas.State]Handler)
	}
	s.handlers[state] = h
}

// HandleItems answers the items of a state one by one, all at once.
func (s *Server) HandleItems(state stanzas.State, answer func(ctx context.Context, from string, item stanzas.Item) (stanzas.Item, error)) {
	s.Handle(state, func(ctx context.Context, from string, items []stanzas.Item) []stanzas.Item {
		return s.AnswerEach(state, len(items), func(i int) (stanzas.Item, error) { return answer(ctx, from, items[i]) })
	})
}

// AnswerEach is the body of a [Handler] that makes count answers, all at once.
func (s *Server) AnswerEach(state stanzas.State, count int, answer func(i int) (stanzas.Item, error)) []stanzas.Item {
	answers := make([]stanzas.Item, count)
	one := func(i int) {
		defer s.survive(state, &answers[i])
		var err error
		if answers[i], err = answer(i); err != nil {
			s.Report(state, err)
			answers[i] = stanzas.FailedItem(err)
		}
	}
	var others sync.WaitGroup
	for i := 1; i < count; i++ {
		others.Go(func() { one(i) })
	}
	one(0)
	others.Wait()
	return answers
}

// WithinShare returns the reply to one of count reads, or too-large if it is over
// its share of their stanza, and so could fail them all. The reader then asks alone.
func WithinShare(reply stanzas.Item, count int) stanzas.Item {
	if len(reply.Body) > stanzas.MaxPageSize/count {
		return stanzas.FailedItem(stanzas.TooLarge)
	}
	return reply
}

// survive keeps a panic, such as one in an operator's source, to its own item.
// The panic's value is not logged, since it could be anything.
func (s *Server) survive(state stanzas.State, answer *stanzas.Item) {
	if recover() != nil {
		s.Log.Error("a handler panicked", "state", state)
		*answer = stanzas.FailedItem(stanzas.Unavailable)
	}
}

// inTurn gives a handler one item at a time.
func inTurn(h Handler) Handler {
	return func(ctx context.Context, from string, items []stanzas.Item) (answers []stanzas.Item) {
		for item := range slices.Chunk(items, 1) {
			answers = append(answers, h(ctx, from, item)...)
		}
		return answers
	}
}

// HandleCall answers the calls of type C with f. Those of one exchange take
// turns, since it has only one seat at the gate.
func HandleCall[C any, P interface {
	*C
	consent.Call
}, R any](s *Server, f func(context.Context, Caller, P) (R, error)) {
	state := P(new(C)).State()
	s.HandleItems(state, func(ctx context.Context, from string, item stanzas.Item) (stanzas.Item, error) {
		call := P(new(C))
		signed, signature, err := consent.OpenCall(item.Body, call, s.Address, s.Key, s.Now())
		if !consent.CanReply(call) {
			return stanzas.Item{}, err
		}
		var result R
		if err == nil {
			result, err = f(ctx, Caller{Address: from, Signature: signature, Signed: signed}, call)
		}
		if err != nil {
			s.ReportSealed(ctx, state, err)
		}
		sealed, err := consent.SealReply(call, result, err)
		return stanzas.Item{Body: sealed}, err
	})
	s.Handle(state, inTurn(s.handlers[state]))
}

// Serve answers one exchange.
func (s *Server) Serve(ctx context.Context, from string, request *stanzas.Exchange) *stanzas.Exchange {
	state, items := request.Header.State, request.Data.Items
	handler, err := s.handlerOf(request)
	if err != nil {
		s.Traffic.Count(Unread, err)
		return request.Refusal(err)
	}
	done, err := s.Begin(ctx, from, state, items...)
	if err != nil {
		for range items {
			s.Traffic.Count(state, err)
		}
		return request.Refusal(err)
	}
	defer done()
	return request.Answer(s.counted(ctx, handler, from, request)...)
}

func (s *Server) handlerOf(request *stanzas.Exchange) (Handler, error) {
	handler, known := s.handlers[request.Header.State]
	switch items := request.Data.Items; {
	case request.Header.Type != stanzas.TypeRequest || len(items) == 0:
		return nil, stanzas.Errorf(stanzas.Invalid, "a request must have Type REQ and at least one item")
	case len(items) > stanzas.MaxItems:
		return nil, stanzas.Errorf(stanzas.TooLarge, "an exchange may have %d items at most", stanzas.MaxItems)
	case request.Header.State == stanzas.StateHello:
		return s.hello, nil
	case !known:
		return nil, stanzas.Errorf(stanzas.Unsupported, "this node does not answer that state")
	}
	return handler, nil
}

func (s *Server) hello(_ context.Context, _ string, items []stanzas.Item) []stanzas.Item {
	now := s.Now()
	claims := consent.NewClaims(consent.Anyone, now).Until(now.Add(helloLifetime))
	signed, err := consent.Sign(s.Signer, &consent.Hello{Claims: claims, Key: s.Key.Public(), Registration: s.Registration})
	answer := stanzas.Item{Body: signed}
	if err != nil {
		s.Report(stanzas.StateHello, err)
		answer = stanzas.FailedItem(err)
	}
	return slices.Repeat([]stanzas.Item{answer}, len(items))
}

// Call is [Client.Call] for a server in the caller's own process.
func (s *Server) Call(ctx context.Context, signer seal.Signer, call consent.Call, result any) error {
	return callWithKey(ctx, local{s}, s.Address, s.Key.Public(), signer, call, result, s.Now())
}

type local struct{ server *Server }

func (l local) Call(ctx context.Context, _ string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	answer := l.server.Serve(ctx, inProcess, request)
	return answer, answer.Err()
}
