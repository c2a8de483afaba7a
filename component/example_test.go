package component_test

import (
	"context"
	"fmt"
	"os"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A component answers a client that is attached over BOSH.
func Example() {
	if err := greet(context.Background()); err != nil {
		fmt.Println(err)
	}
	// Output: Hello, ada@example.org
}

func greet(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "xmpp")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	// This stands in for your Prosody or ejabberd.
	server, err := xmppserver.Start(ctx, xmppserver.Config{
		Kind: xmppserver.Embedded, Dir: dir, Domain: "example.org",
		Components: map[string]string{"greeter.example.org": "a secret"},
		Accounts:   map[string]string{"ada@example.org": "a password"},
	})
	if err != nil {
		return err
	}
	defer server.Close()

	greeter, err := component.Dial(ctx,
		component.Config{Address: "greeter.example.org", Component: server.ComponentAddr, Secret: "a secret"},
		component.Options{Serve: func(_ context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
			return req.Answer(stanzas.Item{Body: "Hello, " + from})
		}})
	if err != nil {
		return err
	}
	defer greeter.Close()

	ada, err := component.Dial(ctx,
		component.Config{Address: "ada@example.org", BOSH: server.BOSHURL, Secret: "a password"},
		component.Options{})
	if err != nil {
		return err
	}
	defer ada.Close()

	answer, err := ada.Call(ctx, "greeter.example.org", stanzas.NewRequest(stanzas.StateHello))
	if err != nil {
		return err
	}
	fmt.Println(answer.Data.Items[0].Body)
	return nil
}
