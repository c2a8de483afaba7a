package gateway

import (
	"encoding/base64"
	"encoding/json"
	"time"
)

// A logout by POST goes on as a GET. Addresses are logged and an ID token may
// hold values, so a sealed hint travels in its place.
const (
	sealedHintParameter = "sealed_hint"
	sealedHintFormat    = "sealed hint 1"
	sealedHintLifetime  = time.Minute
)

type sealedHint struct {
	hint
	Until int64 `json:"until"`
}

func (o *openID) sealHint(h hint) string {
	plain, _ := json.Marshal(sealedHint{h, o.now().Add(sealedHintLifetime).Unix()}) // strings and a number
	return base64.RawURLEncoding.EncodeToString(o.db.Secret(sealedHintParameter).Lock(sealedHintFormat, plain))
}

// openHint returns a zero hint for text that is not a fresh one of the gateway's.
func (o *openID) openHint(text string) hint {
	locked, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return hint{}
	}
	var sealed sealedHint
	plain, err := o.db.Secret(sealedHintParameter).Unlock(sealedHintFormat, locked)
	if err != nil || json.Unmarshal(plain, &sealed) != nil || o.now().Unix() >= sealed.Until {
		return hint{}
	}
	return sealed.hint
}
