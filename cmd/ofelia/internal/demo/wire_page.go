package demo

import (
	"encoding/xml"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var wireTemplates = template.Must(web.Parse(files, "templates/wire.html", template.FuncMap{
	"meaning": func(state stanzas.State) string { return meanings[state] },
	"size":    func(bytes int) string { return fmt.Sprintf("%.1f kB", float64(bytes)/1000) },
	"indent":  indent,
}))

var meanings = map[stanzas.State]string{
	stanzas.StateHello:    "Asks for a certificate",
	stanzas.StateTrust:    "Fetches the revocation list",
	stanzas.StateMail:     "Is there any mail?",
	stanzas.StateEnrol:    "Enrols the wallet",
	stanzas.StateDataList: "Attribute names, no values",
	stanzas.StateRequest:  "Leaves a sealed request",
	stanzas.StateFetch:    "Fetches the sealed request",
	stanzas.StateRoute:    "Says where reads should go",
	stanzas.StateTokens:   "Leaves a sealed letter",
	stanzas.StateData:     "Sealed read, sealed answer",
	stanzas.StateReply:    "Answers a counter-offer, sealed",
	stanzas.StateVouch:    "Vouches for a new persona",
	stanzas.StateListing:  "Lists announced names",
	stanzas.StateWatch:    "Hints that a value has changed",
	stanzas.StateRotate:   "Moves to a new phone’s keys",
	stanzas.StateDeposits: "Fetches what a backup lacks, sealed",

	stanzas.StateJoin:       "Joins the event nodes",
	stanzas.StateEpisodes:   "Were any episodes missed?",
	stanzas.StateResponders: "Asks for responders’ keys",
	stanzas.StateEvent:      "Sealed event, signed receipts",
	stanzas.StateEpisode:    "Fetches the sealed events",
	stanzas.StateClaim:      "Claims whatever is awake",
}

func (w *wire) page(log *slog.Logger) http.Handler {
	view := func(*http.Request) (any, error) { return w.latest(), nil }
	return (&web.Page{Templates: wireTemplates, Static: files, View: view, Log: log}).Handler()
}

// indent puts each element of a stanza on a line of its own, and changes nothing else.
func indent(stanza shownStanza) string {
	var (
		out         strings.Builder
		depth, done int
		leaf        bool
	)
	for decoder := xml.NewDecoder(strings.NewReader(stanza.XML)); ; {
		token, err := decoder.RawToken()
		if err != nil {
			break
		}
		switch token.(type) {
		case xml.StartElement:
			out.WriteString("\n" + strings.Repeat(" ", depth))
			depth, leaf = depth+1, true
		case xml.EndElement:
			if depth = max(depth-1, 0); !leaf {
				out.WriteString("\n" + strings.Repeat(" ", depth))
			}
			leaf = false
		}
		end := int(decoder.InputOffset())
		out.WriteString(stanza.XML[done:end])
		done = end
	}
	out.WriteString(stanza.XML[done:])
	if cut := stanza.Size - len(stanza.XML); cut > 0 {
		fmt.Fprintf(&out, "… and %d bytes more", cut)
	}
	return strings.TrimPrefix(out.String(), "\n")
}
