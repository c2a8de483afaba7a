package walletsim

import (
	"context"
	"encoding/json"
	"errors"
)

// Claims are what to tell a sign-in provider about a wallet, under the names that
// its ID tokens should use. With them, an enrolment is pinned to this wallet, and a
// relying party's request can reach it sealed, with no scan.
type Claims struct {
	// Account is the first persona's XMPP address. An empty wallet has one only from [Config.XMPP].
	Account string `json:"ofelia_account,omitempty"`
	// Broker is empty until the wallet is set up.
	Broker string `json:"ofelia_broker,omitempty"`
	// Key is the wallet key, as a JWK.
	Key json.RawMessage `json:"ofelia_wallet_key"`
}

// Claims returns what to tell a sign-in provider. The first call makes the wallet
// key, which from then on is shown to the broker and the authorities on enrolling.
// It works on an empty wallet, and does not go online.
func (w *Wallet) Claims(ctx context.Context) (Claims, error) {
	key, err := w.core.WalletKey(ctx)
	if err != nil {
		return Claims{}, err
	}
	claims := Claims{Account: w.home.Account.Address}
	if s, err := w.core.State(ctx); err == nil {
		claims.Account, claims.Broker = s.Main().Account.Address, s.Main().Broker.Address
	} else if !errors.Is(err, ErrEmpty) {
		return Claims{}, err
	}
	claims.Key, err = json.Marshal(key)
	return claims, err
}
