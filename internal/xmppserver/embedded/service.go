package embedded

import (
	"maps"
	"slices"
)

// An iqHandler answers a get or a set whose one child is payload. It returns
// the result's child, which may be nil, or a stanzaError. Handlers run on their
// senders' goroutines, so several may run at once.
type iqHandler func(iq, payload *element) (*element, error)

// A service is a domain that the server answers for itself. To add one, give it
// handlers and put it in router.domains; it sends with router.route.
type service struct {
	router   *router
	handlers map[string]iqHandler // by the payload's namespace
}

// newService returns a service that answers ping (XEP-0199), and discovery
// (XEP-0030) with that identity and its handlers' namespaces as features.
func newService(r *router, category, kind string) *service {
	s := &service{router: r, handlers: map[string]iqHandler{}}
	s.handlers[nsPing] = func(_, _ *element) (*element, error) { return nil, nil }
	s.handlers[nsDiscoInfo] = discover(func(info *element) {
		info.add(newElement(nsDiscoInfo, "identity").set("category", category).set("type", kind))
		for _, feature := range slices.Sorted(maps.Keys(s.handlers)) {
			info.add(newElement(nsDiscoInfo, "feature").set("var", feature))
		}
	})
	return s
}

// newDomainService answers at the server's own domain, and lists the others.
func newDomainService(r *router) *service {
	s := newService(r, "server", "im")
	s.handlers[nsDiscoItems] = discover(func(items *element) {
		for _, domain := range slices.Sorted(maps.Keys(r.domains)) {
			if domain != r.domain {
				items.add(newElement(nsDiscoItems, "item").set("jid", domain))
			}
		}
	})
	return s
}

// discover makes a discovery handler for an entity that has no nodes.
func discover(fill func(result *element)) iqHandler {
	return func(_, query *element) (*element, error) {
		if query.attr("node") != "" {
			return nil, errItemNotFound
		}
		result := newElement(query.name.Space, "query")
		fill(result)
		return result, nil
	}
}

func (s *service) deliver(stanza *element) error {
	if stanza.name.Local != "iq" || isReply(stanza) {
		return errServiceUnavailable
	}
	payloads := stanza.elements()
	if kind := stanza.attr("type"); len(payloads) != 1 || (kind != "get" && kind != "set") {
		return errBadRequest
	}
	handle, ok := s.handlers[payloads[0].name.Space]
	if !ok {
		return errServiceUnavailable
	}
	result, err := handle(stanza, payloads[0])
	s.router.route(replyTo(stanza, result, err))
	return nil
}
