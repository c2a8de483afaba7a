package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const (
	peerTimeout = 10 * time.Second
	maxUserinfo = 1 << 20
)

// A Peer is an OAuth server's /userinfo, and an access token that it takes.
type Peer struct{ URL, Token string }

// check finds a wrong URL or token before the long set-up.
func (p *Peer) check(ctx context.Context) error {
	if err := p.rival(nil, 1).once(ctx); err != nil {
		return fmt.Errorf("asking the peer: %w; check --peer-url and --peer-token", err)
	}
	return nil
}

func (p *Peer) rival(result *Result, inFlight int) rival {
	client := &http.Client{
		Timeout: peerTimeout, Transport: &http.Transport{MaxIdleConnsPerHost: inFlight},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return rival{name: "peer", result: result, once: func(ctx context.Context) error {
		err := p.userinfo(ctx, client)
		if quoting, ok := errors.AsType[*url.Error](err); ok {
			return quoting.Err // without the URL, which may hold a token
		}
		return err
	}}
}

func (p *Peer) userinfo(ctx context.Context, client *http.Client) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.URL, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+p.Token)
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxUserinfo))
	switch {
	case err != nil:
		return err
	case response.StatusCode != http.StatusOK:
		return fmt.Errorf("it answered with status %d", response.StatusCode)
	case !json.Valid(body) && response.Header.Get("Content-Type") != "application/jwt":
		return errors.New("its answer is neither JSON nor a JWT")
	}
	return nil
}
