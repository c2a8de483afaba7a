//go:build cgo && pkcs11

package testenv

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ThalesGroup/crypto11"
)

// softHSMModules are where Debian, Fedora and Homebrew put the module.
var softHSMModules = []string{"/usr/lib/softhsm/libsofthsm2.so", "/usr/lib64/pkcs11/libsofthsm2.so", "/opt/homebrew/lib/softhsm/libsofthsm2.so", "/usr/local/lib/softhsm/libsofthsm2.so"}

// A SoftHSM is a private directory of PKCS #11 tokens. The module reads it as it
// starts, so log out of every token before adding, removing or returning one.
type SoftHSM struct {
	// Config is the value of SOFTHSM2_CONF by which a program finds the tokens.
	Config string

	t                 testing.TB
	dir, util, module string
}

// NewSoftHSM returns a directory with no tokens yet.
func NewSoftHSM(t testing.TB) *SoftHSM {
	t.Helper()
	h := &SoftHSM{t: t, dir: t.TempDir(), util: Tool(t, "softhsm2-util", "softhsm2")}
	for _, path := range softHSMModules {
		if module, err := filepath.EvalSymlinks(path); err == nil {
			h.module = module
		}
	}
	if h.module == "" {
		missing(t, "libsofthsm2.so is missing (install softhsm2)")
	}
	h.check(os.Mkdir(filepath.Join(h.dir, "tokens"), 0o700))
	h.Config = h.write("softhsm2.conf", fmt.Appendf(nil, "directories.tokendir = %s\nlog.level = ERROR\n", filepath.Join(h.dir, "tokens")))
	return h
}

// Load has this process find the tokens, so the test must not call Parallel.
func (h *SoftHSM) Load() *SoftHSM {
	h.t.Setenv("SOFTHSM2_CONF", h.Config)
	return h
}

// A Token is one of a [SoftHSM]'s.
type Token struct {
	// URI takes the PIN from PINFile, and Bare has no pin-source.
	URI, Bare    string
	PIN, PINFile string

	hsm        *SoftHSM
	label, dir string
}

// Token makes an empty token.
func (h *SoftHSM) Token(label string) *Token {
	h.t.Helper()
	token := &Token{hsm: h, label: label, PIN: "pin-of-" + label, Bare: "pkcs11:token=" + label + "?module-path=" + h.module}
	token.PINFile = h.write(label+".pin", []byte(token.PIN+"\n"))
	token.URI = token.Bare + "&pin-source=" + url.PathEscape(token.PINFile)

	// SoftHSM gives the directory a random name, so it is made where it is alone.
	alone := h.t.TempDir()
	h.run(h.write("alone.conf", []byte("directories.tokendir = "+alone+"\n")), "--init-token", "--free", "--label", label, "--pin", token.PIN, "--so-pin", "officer")
	made, err := os.ReadDir(alone)
	h.check(err)
	token.dir = filepath.Join(h.dir, "tokens", label)
	h.check(os.Rename(filepath.Join(alone, made[0].Name()), token.dir))
	return token
}

// Remove pulls the token out, and returns a function that puts it back.
func (k *Token) Remove() (putBack func()) {
	away := filepath.Join(k.hsm.dir, k.label+".removed")
	k.hsm.check(os.Rename(k.dir, away))
	return func() { k.hsm.check(os.Rename(away, k.dir)) }
}

// Personalise makes the token an identity card, with a key, its certificate, and
// any others. It needs [SoftHSM.Load].
func (k *Token) Personalise(key crypto.Signer, certificates ...*x509.Certificate) {
	h := k.hsm
	h.t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	h.check(err)
	file := h.write("card.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	h.run(h.Config, "--import", file, "--token", k.label, "--pin", k.PIN, "--label", "authentication", "--id", "01")
	card := k.open()
	defer card.Close()
	for i, certificate := range certificates {
		h.check(card.ImportCertificate([]byte{byte(1 + i)}, certificate))
	}
}

// Keys counts the token's key pairs. It needs [SoftHSM.Load].
func (k *Token) Keys() int {
	h := k.hsm
	h.t.Helper()
	token := k.open()
	defer token.Close()
	keys, err := token.FindAllKeyPairs()
	h.check(err)
	return len(keys)
}

func (k *Token) open() *crypto11.Context {
	k.hsm.t.Helper()
	token, err := crypto11.Configure(&crypto11.Config{Path: k.hsm.module, TokenLabel: k.label, Pin: k.PIN})
	k.hsm.check(err)
	return token
}

func (h *SoftHSM) run(config string, args ...string) {
	h.t.Helper()
	cmd := exec.CommandContext(h.t.Context(), h.util, append(args, "--module", h.module)...)
	cmd.Env = append(os.Environ(), "SOFTHSM2_CONF="+config)
	if output, err := cmd.CombinedOutput(); err != nil {
		h.t.Fatalf("softhsm2-util %s: %v\n%s", args[0], err, output)
	}
}

func (h *SoftHSM) write(name string, content []byte) string {
	path := filepath.Join(h.dir, name)
	h.check(os.WriteFile(path, content, 0o600))
	return path
}

func (h *SoftHSM) check(err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}
