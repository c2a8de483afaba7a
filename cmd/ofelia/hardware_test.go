//go:build cgo && pkcs11

package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func TestKeysInHardware(t *testing.T) {
	softHSM := testenv.NewSoftHSM(t).Load()
	t.Cleanup(hsm.Close)
	root, servers, card := softHSM.Token("root"), softHSM.Token("servers"), softHSM.Token("card")
	testscript.Run(t, scriptsIn("testdata/hardware",
		"SOFTHSM2_CONF="+softHSM.Config, "ROOT="+root.URI, "SERVERS="+servers.URI, "CARD="+card.Bare, "CARD_PIN="+card.PIN))
}
