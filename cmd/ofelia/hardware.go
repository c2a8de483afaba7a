package main

import "github.com/ofelia-federation/ofelia/internal/hsm"

// cardPINVariable is apart from [hsm.PINVariable], since one token's PIN would cost another a try.
const cardPINVariable = "OFELIA_CARD_PIN"

// A hardwareFlag is a PKCS #11 URI, which is nil unless the flag is given. An
// empty one is refused, or an unset shell variable would put keys in files.
type hardwareFlag struct{ uri *hsm.URI }

func (f *hardwareFlag) UnmarshalText(text []byte) error {
	uri, err := hsm.Parse(string(text), "")
	f.uri = &uri
	return err
}

func (f hardwareFlag) String() string {
	if f.uri == nil {
		return ""
	}
	return f.uri.String()
}
