package walletsim

import (
	"html/template"
	"net/http"
	"slices"
	"time"
)

// A requestKind supplies the cards for some requests: one while the person has
// yet to answer, which is on every screen, and one on the home screen while the
// grant is live. Each card's outer element needs an id of its own.
type requestKind struct {
	is               func(Request) bool
	waiting, granted requestCard
}

// A requestCard usually ends in a call to p.Fragment. Like a screen's view, it must not go online.
type requestCard func(*phone, *http.Request, Request) (template.HTML, error)

// requestKinds are tried in order. The last takes every request.
var requestKinds = []requestKind{
	personRequests,
	partyRequests,
}

func kindOf(request Request) requestKind {
	return requestKinds[slices.IndexFunc(requestKinds, func(k requestKind) bool { return k.is(request) })]
}

// refusalNotice is how long the page mentions a request that the wallet turned away.
const refusalNotice = 10 * time.Minute

// notices stand above every screen.
type notices struct {
	// Pairing are the enrolments that wait for their code to be typed.
	Pairing []Enrolment
	// Waiting are newest first.
	Waiting []waiting
	// Approved is the latest approval, if its pairing code may still be wanted.
	Approved *Request
	// TurnedAway is the latest request, if the wallet has just refused it without asking.
	TurnedAway *Request
}

type waiting struct {
	Request
	Card template.HTML
}

func (p *phone) notices(r *http.Request) (n notices, err error) {
	summary, err := p.wallet.Summary(r.Context())
	if err != nil {
		return n, err
	}
	n.Pairing = slices.DeleteFunc(append(summary.Authorities, summary.Broker), func(e Enrolment) bool { return e.PairingCode == "" })

	requests, err := p.wallet.Requests(r.Context())
	if err != nil || len(requests) == 0 {
		return n, err
	}
	for _, request := range slices.Backward(requests) {
		if request.Status == StatusPending || request.Status == StatusNegotiating {
			card, err := kindOf(request).waiting(p, r, request)
			if err != nil {
				return n, err
			}
			n.Waiting = append(n.Waiting, waiting{request, card})
		}
	}
	n.Approved = p.unnoted(awaitingCode(requests))
	if last := &requests[len(requests)-1]; last.Refusal != nil && p.wallet.now().Sub(last.Decided) < refusalNotice {
		n.TurnedAway = p.unnoted(last)
	}
	return n, nil
}

// awaitingCode returns the approval whose pairing code is worth showing. The
// wallet is not told when a code is typed, so it takes a later approval with a
// code, or a later request from the same relying party, to mean that it was.
func awaitingCode(requests []Request) *Request {
	var latest *Request
	for i, r := range requests {
		if r.PairingCode != "" && (latest == nil || !r.Decided.Before(latest.Decided)) {
			latest = &requests[i]
		} else if latest != nil && r.Party.Address == latest.Party.Address && !r.Received.Before(latest.Decided) {
			latest = nil
		}
	}
	return latest
}

func (p *phone) unnoted(r *Request) *Request {
	if r != nil {
		if _, noted := p.noted.Load(r.ID); noted {
			return nil
		}
	}
	return r
}

func (p *phone) note(_ http.ResponseWriter, r *http.Request) error {
	request, err := p.wallet.Request(r.Context(), r.PostFormValue("request"))
	if err == nil {
		p.noted.Store(request.ID, true)
	}
	return err
}
