package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	// A logout is tried again after as long as it has waited, from logoutRetry up
	// to an hour, until it is logoutLifetime old.
	logoutRetry    = 15 * time.Second
	logoutLifetime = day

	logoutTokenLifetime = 2 * time.Minute
	logoutsAtOnce       = 8
)

var backChannel = &http.Client{
	Timeout:       10 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// deliverLogouts tells clients of the sessions that have ended.
func (o *openID) deliverLogouts(ctx context.Context) error {
	due, err := store.Column[string](ctx, o.db, `SELECT id FROM @logouts WHERE due <= ?`, o.now().Unix())
	if err != nil {
		return err
	}
	var deliveries errgroup.Group
	deliveries.SetLimit(logoutsAtOnce)
	for _, id := range due {
		deliveries.Go(func() error { return o.deliverLogout(ctx, id) })
	}
	return deliveries.Wait()
}

func (o *openID) deliverLogout(ctx context.Context, id string) error {
	var s session
	// Setting the next attempt first keeps other replicas off this one.
	err := o.db.Update(ctx, func(tx *store.Tx) error {
		now := o.now()
		var expires int64
		err := tx.Row(ctx, `SELECT expires, record FROM @logouts WHERE id = ? AND due <= ? FOR UPDATE`, id, now.Unix()).Scan(&expires, o.db.Locked(id, &s))
		if err != nil {
			return err
		}
		waited := logoutLifetime - time.Unix(expires, 0).Sub(now)
		return tx.Exec(ctx, `UPDATE @logouts SET due = ? WHERE id = ?`, now.Add(min(max(waited, logoutRetry), time.Hour)).Unix(), id)
	})
	if errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if c, ok := o.clients[s.App]; ok && s.Protocol == protocolOpenID && c.BackChannelLogoutURI != "" {
		if err := o.postLogout(ctx, c, s); err != nil {
			return fmt.Errorf("%s: %w", c.ID, err)
		}
	}
	return o.db.Update(ctx, func(tx *store.Tx) error { return tx.Exec(ctx, `DELETE FROM @logouts WHERE id = ?`, id) })
}

func (o *openID) postLogout(ctx context.Context, c *client, s session) error {
	now := o.now()
	claims := oidc.NewLogoutTokenClaims(o.url(""), o.pairwise(c.sector(), s.Consent), oidc.Audience{c.ID}, now.Add(logoutTokenLifetime), rand.Text(), s.ID, 0)
	claims.IssuedAt = oidc.FromTime(now)
	token, err := o.keys.sign(ctx, typeLogoutToken, claims)
	if err != nil {
		return err
	}
	form := url.Values{"logout_token": {token}}.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.BackChannelLogoutURI, strings.NewReader(form))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := backChannel.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	// 400 is how a client says that it has no such session, so asking again is no use.
	if status := response.StatusCode; status/100 != 2 && status != http.StatusBadRequest {
		return fmt.Errorf("its back_channel_logout_uri answered with status %d", status)
	}
	return nil
}
