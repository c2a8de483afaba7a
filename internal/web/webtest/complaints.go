package webtest

import (
	"context"
	"fmt"
	"sync"

	"github.com/chromedp/chromedp"
)

// marker is logged to learn that all earlier messages have arrived.
const marker = "webtest: marker"

// complaints collects the errors and warnings in a window's console, which is
// also where Chromium reports a breach of the content security policy.
type complaints struct {
	marked chan struct{}

	mu    sync.Mutex
	texts []string
}

func listen(ctx context.Context) *complaints {
	c := &complaints{marked: make(chan struct{}, 1)}
	messages := chromedp.Console(ctx)
	go func() {
		defer close(c.marked)
		for m, err := range messages {
			switch {
			case err != nil:
				c.add(err.Error())
			case m.Text == marker:
				c.marked <- struct{}{}
			case m.Source == "network":
				// Stories provoke refusals and outages on purpose.
			case m.IsException() || m.Type == "error" || m.Type == "warning":
				c.add(m.Text + " at " + m.URL)
			}
		}
	}()
	return c
}

func (c *complaints) add(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.texts = append(c.texts, text)
}

// take returns the complaints so far, and forgets them.
func (c *complaints) take(ctx context.Context) []string {
	if _, err := chromedp.Run(ctx, chromedp.Evaluate[bool](fmt.Sprintf("!console.debug(%q)", marker))); err == nil {
		<-c.marked
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	texts := c.texts
	c.texts = nil
	return texts
}
