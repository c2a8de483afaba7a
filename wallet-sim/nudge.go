package walletsim

import (
	"context"
	"net/http"
)

// SetNudge lets the broker wake a persona, by default the first, through a phone
// number or a push token. An empty contact opts out. It fails with
// stanzas.Unsupported if the broker sends no nudges, or none to such a contact.
//
// It returns the other personas that have the same contact: the broker and its
// gateway can tell that they are one person.
func (w *Wallet) SetNudge(ctx context.Context, persona, contact string) (sharedWith []string, err error) {
	return w.core.SetNudge(ctx, persona, contact)
}

// Wake brings a sleeping [Wallet.Run] back online, as a nudge does a phone. So
// does any action that needs the network, and any change to the wallet's file.
func (w *Wallet) Wake() { w.sleep.rouse() }

// Asleep reports whether [Wallet.Run] has gone offline after [Config.Idle].
func (w *Wallet) Asleep() bool { return w.sleep.isAsleep() }

// WakeHandler stands in for a phone's inbox: any POST to it calls [Wallet.Wake].
// It reads nothing of the request, and always answers 204.
func (w *Wallet) WakeHandler() http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost {
			reply.Header().Set("Allow", http.MethodPost)
			http.Error(reply, "A nudge is a POST.", http.StatusMethodNotAllowed)
			return
		}
		w.Wake()
		reply.WriteHeader(http.StatusNoContent)
	}))
}
