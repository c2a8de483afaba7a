package component

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// BenchmarkRelay times a kilobyte from alice through bob to carol, and back.
func BenchmarkRelay(b *testing.B) {
	for _, kind := range xmppserver.Kinds {
		for attachment, overBOSH := range attachments {
			b.Run(fmt.Sprint(kind, "/", attachment), func(b *testing.B) {
				benchmarkRelay(b, network{startServer(b, kind), overBOSH})
			})
		}
	}
}

func benchmarkRelay(b *testing.B, n network) {
	n.dial(b, "carol", Options{Serve: echo})
	var bob atomic.Pointer[Conn]
	bob.Store(n.dial(b, "bob", Options{Serve: func(ctx context.Context, _ string, req *stanzas.Exchange) *stanzas.Exchange {
		reply, err := bob.Load().Call(ctx, n.address("carol"), req)
		if err != nil {
			return req.Refusal(err)
		}
		return reply
	}}))
	alice, req := n.dial(b, "alice", Options{}), ask(strings.Repeat("x", 1<<10))
	for _, inFlight := range []int{1, 64} {
		b.Run(fmt.Sprint(inFlight), func(b *testing.B) {
			var started atomic.Int64
			var callers sync.WaitGroup
			for range inFlight {
				callers.Go(func() {
					for started.Add(1) <= int64(b.N) {
						if _, err := alice.Call(b.Context(), n.address("bob"), req); err != nil {
							b.Error(err)
							return
						}
					}
				})
			}
			callers.Wait()
		})
	}
}
