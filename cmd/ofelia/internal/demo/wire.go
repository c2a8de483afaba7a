package demo

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	maxExchanges = 60
	// maxShown is how much of one stanza is kept, in bytes.
	maxShown = 32 << 10
)

// A wire keeps the latest stanzas that the broker has sent and received.
type wire struct {
	// names are the members', by address. Anyone else is a wallet.
	names map[string]string

	mu        sync.Mutex
	exchanges []exchange // newest first
	serial    int
}

// An exchange is a stanza and its reply.
type exchange struct {
	Serial   int
	Time     time.Time
	From, To string
	State    stanzas.State
	// Refusal is the reply's error code, if it has one.
	Refusal        string
	Request, Reply shownStanza
	// Repeats counts the polls that were folded into this one.
	Repeats int

	id, peer string
}

type shownStanza struct {
	XML  string
	Size int
}

// Routine reports whether the exchange is only the upkeep that any node does.
func (x exchange) Routine() bool {
	return slices.Contains([]stanzas.State{
		stanzas.StateHello, stanzas.StateTrust, stanzas.StateMail, stanzas.StateJoin, stanzas.StateEpisode, stanzas.StateEpisodes,
	}, x.State)
}

// polled reports whether nodes repeat such an exchange while they wait.
func (x exchange) polled() bool { return x.Routine() || x.State == stanzas.StateEnrol }

type envelope struct {
	ID       string            `xml:"id,attr"`
	Type     string            `xml:"type,attr"`
	From     string            `xml:"from,attr"`
	To       string            `xml:"to,attr"`
	Exchange *stanzas.Exchange `xml:"urn:ofelia:exchange:1 OfeliaDataExchange"`
}

func (e envelope) refusal() string {
	if e.Exchange == nil || e.Type == "error" {
		return "undelivered"
	}
	code := e.Exchange.Header.Error
	for _, item := range e.Exchange.Data.Items {
		code = cmp.Or(code, item.Error)
	}
	return string(code)
}

// tap is the broker's [component.Config.Tap]. It leaves out presence and pings.
func (w *wire) tap(sent bool, stanza []byte) {
	var e envelope
	if xml.NewDecoder(bytes.NewReader(stanza)).Decode(&e) != nil {
		return
	}
	peer := e.From
	if sent {
		peer = e.To
	}
	peer, _, _ = strings.Cut(peer, "/")
	shown := shownStanza{XML: string(stanza[:min(len(stanza), maxShown)]), Size: len(stanza)}

	w.mu.Lock()
	defer w.mu.Unlock()
	if e.Type == "result" || e.Type == "error" {
		i := slices.IndexFunc(w.exchanges, func(x exchange) bool { return x.id == e.ID && x.peer == peer && x.Reply.Size == 0 })
		if i >= 0 {
			w.exchanges[i].Reply, w.exchanges[i].Refusal = shown, e.refusal()
		}
	} else if e.Exchange != nil {
		x := exchange{
			Time: time.Now(), From: cmp.Or(w.names[peer], "wallet"), To: brokerMember.name,
			State: e.Exchange.Header.State, Request: shown, id: e.ID, peer: peer,
		}
		if sent {
			x.From, x.To = x.To, x.From
		}
		w.add(x)
	}
}

// add folds a poll into the last one like it, unless something has happened since.
func (w *wire) add(x exchange) {
	for i := 0; x.polled() && i < len(w.exchanges) && w.exchanges[i].polled(); i++ {
		if earlier := &w.exchanges[i]; earlier.State == x.State && earlier.peer == x.peer && earlier.From == x.From {
			earlier.Repeats++
			return
		}
	}
	w.serial++
	x.Serial = w.serial
	w.exchanges = slices.Insert(w.exchanges[:min(len(w.exchanges), maxExchanges-1)], 0, x)
}

func (w *wire) latest() []exchange {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.exchanges)
}
