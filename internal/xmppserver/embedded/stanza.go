package embedded

import "errors"

// Inside the server every stanza is in jabber:client, whoever sent it.

func isStanza(e *element) bool {
	return e.is(nsClient, "iq") || e.is(nsClient, "message") || e.is(nsClient, "presence")
}

// isReply reports whether answering a stanza could start an endless exchange.
func isReply(stanza *element) bool {
	return stanza.attr("type") == "error" || stanza.attr("type") == "result"
}

// replyTo returns a result that carries payload, which may be nil, or else the
// refusal err.
func replyTo(stanza, payload *element, err error) *element {
	reply := newElement(nsClient, stanza.name.Local).
		set("id", stanza.attr("id")).
		set("from", stanza.attr("to")).
		set("to", stanza.attr("from"))
	if err != nil {
		refusal, ok := errors.AsType[stanzaError](err)
		if !ok {
			refusal = errInternal
		}
		reply.add(refusal.element())
		return reply.set("type", "error")
	}
	if payload != nil {
		reply.add(payload)
	}
	return reply.set("type", "result")
}
