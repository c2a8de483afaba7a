package vault

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

const passphrase = "p\u00e3o com manteiga"

func filled(t *testing.T) (v *Vault, dir string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "wallet")
	v = New(dir, passphrase)
	err := v.Update(t.Context(), func(s *core.State) error {
		s.Personas = []*core.Persona{{Name: "a planted name"}}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return v, dir
}

func TestOnlyThePassphraseOpensIt(t *testing.T) {
	v, dir := filled(t)
	if content, err := os.ReadFile(v.path); err != nil || bytes.Contains(content, []byte("planted")) {
		t.Fatalf("the file is missing or in the clear: %v", err)
	}
	const decomposed = "pa\u0303o com manteiga"
	if s, err := New(dir, decomposed).Load(t.Context()); err != nil || s.Main().Name != "a planted name" {
		t.Errorf("the passphrase from another keyboard: %v", err)
	}
	if err := New(dir, "pao").Update(t.Context(), func(*core.State) error { return nil }); !errors.Is(err, ErrPassphrase) {
		t.Errorf("a wrong passphrase: %v", err)
	}
}

func TestTwoCommandsAtOnceLoseNothing(t *testing.T) {
	first, dir := filled(t)
	vaults := []*Vault{first, New(dir, passphrase)}
	var wg sync.WaitGroup
	for i := range 30 {
		wg.Go(func() {
			err := vaults[i%2].Update(t.Context(), func(s *core.State) error { s.Recovery.Next++; return nil })
			if _, loadErr := vaults[i%2].Load(t.Context()); err != nil || loadErr != nil {
				t.Error(err, loadErr)
			}
		})
	}
	wg.Wait()
	if s, err := first.Load(t.Context()); err != nil || s.Recovery.Next != 30 {
		t.Errorf("got %+v, %v", s, err)
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 {
		t.Errorf("want the wallet and its lock, got %v", files)
	}
}

func TestAFailedChangeIsNotSaved(t *testing.T) {
	v, _ := filled(t)
	failure := errors.New("changed my mind")
	if err := v.Update(t.Context(), func(s *core.State) error { s.Personas = nil; return failure }); !errors.Is(err, failure) {
		t.Fatal(err)
	}
	if s, err := v.Load(t.Context()); err != nil || len(s.Personas) != 1 {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestAFileThatCannotBeReadIsLeftAlone(t *testing.T) {
	v, _ := filled(t)
	good, err := os.ReadFile(v.path)
	if err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct{ content, mention string }{
		{"", "damaged"},
		{string(good[:len(good)/2]), "damaged"},
		{strings.Replace(string(good), `"memory_kib":65536`, `"memory_kib":4000000000`, 1), "damaged"},
		{strings.Replace(string(good), `"version":1`, `"version":99`, 1), "upgrade"},
	} {
		if err := os.WriteFile(v.path, []byte(tc.content), 0o600); err != nil {
			t.Fatal(err)
		}
		err := v.Update(t.Context(), func(s *core.State) error { s.Recovery.Next++; return nil })
		if after, _ := os.ReadFile(v.path); err == nil || !strings.Contains(err.Error(), tc.mention) || string(after) != tc.content {
			t.Errorf("%.40q: %v; want a mention of %q, and no change", tc.content, err, tc.mention)
		}
	}
}

func TestAChangeOfOneByteIsNoticedByAnOpenVault(t *testing.T) {
	v, _ := filled(t)
	content, err := os.ReadFile(v.path)
	if err != nil {
		t.Fatal(err)
	}
	_, state, _ := bytes.Cut(content, []byte(`"state":"`))
	if state[0] == 'A' {
		state[0] = 'B'
	} else {
		state[0] = 'A'
	}
	if err := os.WriteFile(v.path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := v.Load(t.Context()); !errors.Is(err, ErrPassphrase) {
		t.Errorf("got %v", err)
	}
}
