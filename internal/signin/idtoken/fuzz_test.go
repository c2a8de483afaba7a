package idtoken

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

func tokenOf(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".c2ln"
}

func FuzzPeek(f *testing.F) {
	const canary = "zq81-canary"
	jwk, err := json.Marshal(seal.DeriveKey(seal.Secret{1}, "wallet").Public())
	if err != nil {
		f.Fatal(err)
	}
	f.Add(fmt.Sprintf(`{"sub":"ann","aud":"shop","iat":1.5e9,"exp":2000000000,"ofelia_broker":"Broker.example","ofelia_wallet_key":%s}`, jwk))
	f.Add(fmt.Sprintf(`{"sub":"ann","aud":["a","b"],"azp":"a","ofelia_account":"ann@xn--bcher-kva.example","ofelia_wallet_key":%q}`, jwk))
	f.Add(fmt.Sprintf(`{"sub":[%[1]q],"iat":%[1]q,"ofelia_account":%[1]q,"ofelia_wallet_key":%[1]q,"ofelia_broker":null}`, canary))
	f.Fuzz(func(t *testing.T, claims string) {
		id, err := Peek(tokenOf(claims))
		if err != nil {
			if strings.Contains(err.Error(), canary) {
				t.Errorf("the error quotes a claim: %v", err)
			}
			return
		}
		if id.Subject == "" {
			t.Error("accepted a token about nobody")
		}
		for _, address := range []string{id.Broker, id.Account} {
			if again, err := jid.Parse(address); address != "" && (err != nil || again.Resourcepart() != "") {
				t.Errorf("%q is not a bare address: %v", address, err)
			}
		}
	})
}
