package component

import (
	"encoding/xml"
	"fmt"
	"io"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func isPubSubEvent(name xml.Name) bool { return name == xml.Name{Space: nsPubSubEvent, Local: "event"} }

// dispatchPublished hands on the items that a message pushes, if it does.
func (c *Conn) dispatchPublished(in *incoming) {
	d, start, err := in.child(isPubSubEvent)
	if c.opts.Published == nil || err != nil {
		return
	}
	started := c.spawn(c.publications, func() {
		var event struct {
			Items struct {
				Node string     `xml:"node,attr"`
				List []wireItem `xml:"item"`
			} `xml:"items"`
		}
		if in.Cut != nil || d.DecodeElement(&event, start) != nil {
			c.dropPublished("it is malformed or over a limit")
			return
		}
		for _, item := range event.Items.List {
			if item.id == "" || item.exchange == nil {
				c.dropPublished("it holds no readable exchange") // the node may have stopped delivering payloads
				continue
			}
			c.opts.Published(c.life, in.from.Bare().String(), event.Items.Node, PubSubItem{ID: item.id, Exchange: item.exchange})
		}
	})
	if !started && c.life.Err() == nil {
		c.dropPublished("too many are in hand")
	}
}

// dropPublished sees to it that a call of Missed starts after the loss. Losses
// share a call that is still waiting for its turn.
func (c *Conn) dropPublished(cause string) {
	c.log.Warn("dropped a published item", "cause", cause)
	if c.opts.Missed == nil || c.missedIsDue.Swap(true) {
		return
	}
	c.spawn(make(slots, 1), func() {
		c.missedRuns.Lock()
		defer c.missedRuns.Unlock()
		c.missedIsDue.Store(false)
		c.opts.Missed()
	})
}

// A wireItem is an item as a service sends it. Its exchange is nil if unreadable.
type wireItem struct {
	id       string
	exchange *stanzas.Exchange
}

// UnmarshalXML reads to the item's end whatever it holds, so that the next can be read.
func (w *wireItem) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	w.id = attribute(&start, "id")
	var content tokens
	for depth := 0; ; {
		token, err := d.Token()
		if err != nil {
			return fmt.Errorf("reading an item: %w", err)
		}
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
		if depth < 0 {
			break
		}
		content = append(content, xml.CopyToken(token))
	}
	var x stanzas.Exchange
	if xml.NewTokenDecoder(&content).Decode(&x) == nil && hasState(&x) {
		w.exchange = &x
	}
	return nil
}

// tokens replays XML that has been read already.
type tokens []xml.Token

func (t *tokens) Token() (xml.Token, error) {
	if len(*t) == 0 {
		return nil, io.EOF
	}
	next := (*t)[0]
	*t = (*t)[1:]
	return next, nil
}
