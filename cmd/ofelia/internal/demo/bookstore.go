package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"sync"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const customerVersion = 1

// A bookstore gives a discount to students who hold a bank card. It has one
// customer, where a real shop would have one for each session.
type bookstore struct {
	party *rp.Party
	path  string

	// acting lets one action run at a time, and mu guards customer alone, so
	// that the page stays live during a slow read.
	acting, mu sync.Mutex
	customer   customer
}

// A customer is what the shop remembers.
type customer struct {
	Version int `json:"version"`
	// Request is the latest, and Subject is set once she has granted one.
	Request string `json:"request,omitempty"`
	Subject string `json:"subject,omitempty"`
	// SawChange and SawRevocation tick off steps of the story.
	SawChange     bool `json:"saw_change,omitempty"`
	SawRevocation bool `json:"saw_revocation,omitempty"`

	// The outcome of the latest read is not saved: the terms let no value be kept.
	reading *rp.Reading
	refusal stanzas.Code
}

func openBookstore(party *rp.Party, path string) (*bookstore, error) {
	b := &bookstore{party: party, path: path, customer: customer{Version: customerVersion}}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return b, nil
	} else if err != nil {
		return nil, err
	}
	if json.Unmarshal(content, &b.customer) != nil || b.customer.Version != customerVersion {
		return nil, fmt.Errorf("%s is damaged, or from a later release; delete it, and the bookstore will ask afresh", path)
	}
	return b, nil
}

func (b *bookstore) current() customer {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.customer
}

// change runs f on a copy of the customer, and keeps it if f succeeds.
func (b *bookstore) change(f func(*customer) error) error {
	b.acting.Lock()
	defer b.acting.Unlock()
	c := b.current()
	if err := f(&c); err != nil {
		return err
	}
	content, err := json.Marshal(c)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(b.path, content, 0o600); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.customer = c
	return nil
}

// ask puts a new request. For a customer that the shop knows it has no link.
func (b *bookstore) ask(ctx context.Context, c *customer) error {
	request, err := b.party.Ask(ctx, rp.Ask{
		Attributes: []string{"edu.student", "bank.cardholder"},
		Optional:   []string{"given_name"},
		Terms:      stanzas.Terms{Reason: "For your student discount", Retention: "no-retention"},
		Subject:    c.Subject,
		Pairing:    true,
	})
	if err != nil {
		return err
	}
	c.Request, c.reading, c.refusal = request.ID, nil, ""
	return nil
}

// read asks the authorities for their values as they are now.
func (b *bookstore) read(ctx context.Context, c *customer) error {
	token, err := b.party.Token(ctx, c.Request)
	if err != nil {
		return err
	}
	c.Subject = token.Subject
	reading, err := b.party.Read(ctx, token)
	if err != nil {
		c.reading, c.refusal = nil, stanzas.Public(err).Code
		c.SawRevocation = c.SawRevocation || c.refusal == stanzas.Revoked
		return nil
	}
	same := func(a, b stanzas.Value) bool { return a.Digest() == b.Digest() }
	c.SawChange = c.SawChange || c.reading != nil && !maps.EqualFunc(c.reading.Values, reading.Values, same)
	c.reading, c.refusal = &reading, ""
	return nil
}
