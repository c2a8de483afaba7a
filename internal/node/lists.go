package node

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Revocation lists are saved, or a broker could hand a node that has just
// restarted an older list, from before a revocation.

func listSetting(fingerprint string) string { return "revocation list " + fingerprint }

func (n *Node) recallLists(ctx context.Context) error {
	for _, fingerprint := range n.Verifier.EveryFingerprint() {
		var der []byte
		if err := n.DB.Setting(ctx, listSetting(fingerprint), &der); err != nil {
			return err
		}
		n.Verifier.Remember(fingerprint, der)
	}
	n.Verifier.Keep = n.keepList
	return nil
}

func (n *Node) keepList(ctx context.Context, fingerprint string, der []byte) {
	var saved []byte
	err := n.DB.ChangeSetting(ctx, listSetting(fingerprint), &saved, func() bool {
		newer := trust.NewerList(der, saved)
		saved = der
		return newer
	})
	if err != nil && ctx.Err() == nil {
		n.Log.Warn("could not save the revocation list", "cause", err)
	}
}
