package embedded

import (
	"sync"

	"mellium.im/xmpp/jid"
)

// An endpoint takes the stanzas addressed to a domain: a component, or a service
// inside the server. It must not block. Its error goes back to the sender.
type endpoint interface {
	deliver(stanza *element) error
}

// A resource is one bound session of an account.
type resource struct {
	out       *outbox
	available bool // for messages to the bare address
}

// A router carries each stanza to its addressee.
type router struct {
	domain  string
	domains map[string]endpoint // fixed before the server starts

	mu    sync.RWMutex
	users map[string]map[string]*resource // by localpart, then resourcepart
}

func newRouter(domain string) *router {
	return &router{domain: domain, domains: map[string]endpoint{}, users: map[string]map[string]*resource{}}
}

// route sends on a stanza whose "from" has been checked, or bounces it.
func (r *router) route(stanza *element) {
	if err := r.deliver(stanza); err != nil && !isReply(stanza) && stanza.name.Local != "presence" {
		r.route(replyTo(stanza, nil, err))
	}
}

func (r *router) deliver(stanza *element) error {
	if stanza.attr("to") == "" { // The server answers for the sender's account.
		return r.domains[r.domain].deliver(stanza)
	}
	to, err := jid.Parse(stanza.attr("to"))
	if err != nil {
		stanza.set("to", r.domain) // The bounce needs a sender that parses.
		return errJIDMalformed
	}
	if to.Domainpart() == r.domain && to.Localpart() != "" {
		return r.deliverToUser(to, stanza)
	}
	if e, ok := r.domains[to.Domainpart()]; ok {
		return e.deliver(stanza)
	}
	return errNoSuchDomain
}

// deliverToUser follows RFC 6121 §8.5 for a server without offline storage.
func (r *router) deliverToUser(to jid.JID, stanza *element) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	resources := r.users[to.Localpart()]
	if res, ok := resources[to.Resourcepart()]; ok && res.out.push(stanza) {
		return nil
	}
	headline := stanza.attr("type") == "headline"
	forOneResource := to.Resourcepart() != "" && (headline || stanza.name.Local == "presence")
	delivered := false
	if stanza.name.Local != "iq" && !isReply(stanza) && !forOneResource {
		for _, res := range resources {
			if res.available && res.out.push(stanza) {
				delivered = true
			}
		}
	}
	if delivered || headline {
		return nil
	}
	return errServiceUnavailable
}

// bind gives out an address, ending any session that had it.
func (r *router) bind(addr jid.JID, out *outbox) {
	r.mu.Lock()
	defer r.mu.Unlock()
	user := addr.Localpart()
	if r.users[user] == nil {
		r.users[user] = map[string]*resource{}
	}
	if old, ok := r.users[user][addr.Resourcepart()]; ok {
		old.out.close(errConflict)
	}
	r.users[user][addr.Resourcepart()] = &resource{out: out}
}

// unbind frees an address, unless a newer session has taken it.
func (r *router) unbind(addr jid.JID, out *outbox) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.bound(addr, out) != nil {
		delete(r.users[addr.Localpart()], addr.Resourcepart())
	}
}

func (r *router) setAvailable(addr jid.JID, out *outbox, available bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if res := r.bound(addr, out); res != nil {
		res.available = available
	}
}

// bound returns the resource at addr if it is still the one that owns out.
func (r *router) bound(addr jid.JID, out *outbox) *resource {
	if res, ok := r.users[addr.Localpart()][addr.Resourcepart()]; ok && res.out == out {
		return res
	}
	return nil
}
