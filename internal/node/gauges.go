package node

import (
	"context"
	"crypto/x509"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (n *Node) addGauges() {
	n.Metrics.Total("xmpp_reconnections_total", "Connections to the XMPP server after the first.", func() float64 {
		return float64(max(n.Epoch(), 1) - 1)
	})
	n.Metrics.Gauge("xmpp_connected", "1 while the node is attached to its XMPP server.", func() float64 {
		if n.online(n.life) {
			return 1
		}
		return 0
	})
	n.Metrics.Gauge("certificate_expiry_seconds", "Time until the first of the node's certificates, or their root, expires.", func() float64 {
		return n.certificatesExpire.Sub(n.Now()).Seconds()
	})
	n.Metrics.Gauge("revocation_list_expiry_seconds", "Time until the first revocation list goes stale; 0 if one has, or is missing.", func() float64 {
		ctx, cancel := context.WithTimeout(n.life, checkTimeout)
		defer cancel()
		var left []float64
		for _, root := range n.Verifier.Fingerprints() {
			left = append(left, max(n.listExpiry(ctx, root).Sub(n.Now()).Seconds(), 0))
		}
		return slices.Min(left)
	})
}

// listExpiry returns when a root's list goes stale, or the zero time if there is none.
func (n *Node) listExpiry(ctx context.Context, root string) time.Time {
	// An idle node has had no other reason to look for a newer one.
	_ = n.Verifier.CheckRevocation(ctx, trust.Serial{Root: root})
	list, err := x509.ParseRevocationList(n.Verifier.List(root))
	if err != nil {
		return time.Time{}
	}
	return list.NextUpdate
}

// noteExpiry takes in certificates that the node cannot work without.
func (n *Node) noteExpiry(certificates ...*x509.Certificate) {
	for _, c := range certificates {
		if n.certificatesExpire.IsZero() || c.NotAfter.Before(n.certificatesExpire) {
			n.certificatesExpire = c.NotAfter
		}
	}
}

// countCall notes how each item of a call ended, as far as shows without opening it.
func (n *Node) countCall(request, answer *stanzas.Exchange, err error) {
	for i := range request.Data.Items {
		outcome := err
		if err == nil && i < len(answer.Data.Items) {
			outcome = answer.Data.Items[i].Err()
		}
		n.Metrics.Calls.Count(request.Header.State, outcome)
	}
}
