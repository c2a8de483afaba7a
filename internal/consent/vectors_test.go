package consent_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var update = flag.Bool("update", false, "write schema/vectors afresh")

const vectorsVersion = 1

// The two signed things that are not a [consent.Message].
const checkpointKind, credentialKind = "checkpoint", "credential"

// A vectorFile is a file of schema/vectors, whose README describes the format.
type vectorFile[V any] struct {
	Version int `json:"version"`
	Vectors []V `json:"vectors"`
}

type keyVector struct {
	Name           string          `json:"name"`
	Private        seal.PrivateKey `json:"d"`
	Public         seal.PublicKey  `json:"jwk"`
	Certificate    []byte          `json:"certificate,omitempty"`
	RevocationList []byte          `json:"revocation_list,omitempty"`
}

type signedVector struct {
	Kind     string         `json:"kind"`
	Fault    string         `json:"fault,omitempty"`
	Error    stanzas.Code   `json:"error,omitempty"`
	Note     string         `json:"note,omitempty"`
	Signer   string         `json:"signer"`
	As       string         `json:"as,omitempty"`
	Call     bool           `json:"call,omitempty"`
	Audience string         `json:"audience"`
	Now      int64          `json:"now"`
	Claims   map[string]any `json:"claims,omitempty"`
	Signed   string         `json:"signed"`
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func vectorPath(name string) string { return filepath.Join("..", "..", "schema", "vectors", name) }

func load[V any](t *testing.T, name string) []V {
	t.Helper()
	var file vectorFile[V]
	err := json.Unmarshal(must(os.ReadFile(vectorPath(name))), &file)
	if err != nil || file.Version != vectorsVersion || len(file.Vectors) == 0 {
		t.Fatalf("%s holds no vectors of version %d: %v", name, vectorsVersion, err)
	}
	return file.Vectors
}

// save writes one vector to a line, so that a diff shows which have changed.
func save[V any](t *testing.T, name string, vectors []V) {
	t.Helper()
	var lines [][]byte
	for _, v := range vectors {
		lines = append(lines, must(consent.Encode(v)))
	}
	head := bytes.TrimSuffix(must(json.Marshal(vectorFile[V]{vectorsVersion, []V{}})), []byte("]}"))
	if err := os.WriteFile(vectorPath(name), slices.Concat(head, []byte("\n"), bytes.Join(lines, []byte(",\n")), []byte("\n]}\n")), 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestVectors(t *testing.T) {
	if *update {
		writeVectors(t)
	}
	keys := make(map[string]keyVector)
	for _, key := range load[keyVector](t, "keys.json") {
		if keys[key.Name] = key; key.Private.Public() != key.Public {
			t.Errorf("the halves of the key %s do not match", key.Name)
		}
	}
	t.Run("signed", func(t *testing.T) { checkSigned(t, keys) })
	t.Run("sealed", func(t *testing.T) { checkSealed(t, keys) })
	t.Run("derived", checkDerived)
}

func checkSigned(t *testing.T, keys map[string]keyVector) {
	valid, invalid := make(map[string]bool), make(map[string]bool)
	for _, v := range load[signedVector](t, "signed.json") {
		got, err := v.open(keys)
		if v.Fault != "" {
			if invalid[v.Kind] = true; err == nil || stanzas.Public(err).Code != v.Error {
				t.Errorf("%s with %s: got %v, want %s", v.Kind, v.Fault, err, v.Error)
			}
			continue
		}
		if valid[v.Kind] = true; err != nil || len(v.Claims) == 0 {
			t.Errorf("%s with %d claims: %v", v.Kind, len(v.Claims), err)
			continue
		}
		claims := claimsOf(got)
		for name, want := range v.Claims {
			if !reflect.DeepEqual(claims[name], want) {
				t.Errorf("%s: %s is %v, want %v", v.Kind, name, claims[name], want)
			}
		}
	}
	for _, kind := range append(inSource(t, `kind\(\) string \{\s*return "(.*?)"`), checkpointKind, credentialKind) {
		if !valid[kind] || !invalid[kind] {
			t.Errorf("%s needs a valid and an invalid vector; add it to examples, and run this test with -update", kind)
		}
	}
}

// inSource returns what a pattern's group matches in the package's source.
func inSource(t *testing.T, pattern string) (found []string) {
	t.Helper()
	for _, file := range must(filepath.Glob("*.go")) {
		if !strings.HasSuffix(file, "_test.go") {
			for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(must(os.ReadFile(file)), -1) {
				found = append(found, string(match[1]))
			}
		}
	}
	if len(found) == 0 {
		t.Fatalf("nothing in the source matches %s", pattern)
	}
	return found
}

func claimsOf(v any) (claims map[string]any) {
	if err := json.Unmarshal(must(consent.Encode(v)), &claims); err != nil {
		panic(err)
	}
	return claims
}

// open does what the vector's receiver would, and returns what it has read.
func (v signedVector) open(keys map[string]keyVector) (any, error) {
	now, root := time.Unix(v.Now, 0), keys["root"]
	verifier := trust.NewVerifier([]*x509.Certificate{must(x509.ParseCertificate(root.Certificate))},
		func(context.Context, string) ([]byte, error) { return root.RevocationList, nil }, func() time.Time { return now })

	switch v.Kind {
	case checkpointKind:
		checkpoint, err := audit.Signers{Verifier: verifier, Address: v.Audience}.Verify(v.Signed, 0)
		if errors.Is(err, audit.ErrTampered) {
			return nil, stanzas.Invalid
		} else if err != nil {
			return nil, stanzas.Unsupported
		}
		return checkpoint, nil
	case credentialKind:
		c, err := credential.Verify([]byte(v.Signed), keys[v.Signer].Public)
		return credentialClaims(c), err
	}

	typ, known := messageTypes()[v.Kind]
	if !known {
		return nil, errors.New("there is no such kind")
	}
	m, _ := reflect.New(typ).Interface().(consent.Message)
	signature, err := v.verify(m, keys["broker encryption"].Private, now)
	switch {
	case err != nil:
	case signature.Key != keys[v.Signer].Public:
		err = errors.New("another key has signed")
	case v.As == asClass:
		_, err = verifier.Class(context.Background(), signature.Certificate)
	case v.As != "":
		_, err = verifier.Member(context.Background(), signature.Certificate, trust.Role(v.As))
	}
	return m, err
}

func (v signedVector) verify(m consent.Message, service seal.PrivateKey, now time.Time) (seal.Signature, error) {
	if call, ok := m.(consent.Call); ok {
		_, signature, err := consent.OpenCall(must(service.Public().Seal("ofelia-call", []byte(v.Signed))), call, v.Audience, service, now)
		return signature, err
	}
	return consent.Verify(v.Signed, m, v.Audience, now)
}

// messageTypes maps each kind to its struct.
var messageTypes = sync.OnceValue(func() map[string]reflect.Type {
	types := make(map[string]reflect.Type)
	for _, part := range examples {
		part(func(_, _ string, _ time.Duration, m consent.Message, _ ...fault) {
			types[consent.Kind(m)] = reflect.TypeOf(m).Elem()
		}, func(string) string { return "" })
	}
	return types
})

// credentialClaims gives the backstop in seconds, where Go would write nanoseconds.
func credentialClaims(c credential.Credential) map[string]any {
	claims := claimsOf(c)
	claims["backstop"] = c.Backstop.Seconds()
	return claims
}

type sealedVector struct {
	Type      string       `json:"typ"`
	Fault     string       `json:"fault,omitempty"`
	Error     stanzas.Code `json:"error,omitempty"`
	To        string       `json:"to,omitempty"`
	Under     seal.Secret  `json:"under,omitzero"`
	Plaintext string       `json:"plaintext,omitempty"`
	Sealed    string       `json:"sealed"`
}

func checkSealed(t *testing.T, keys map[string]keyVector) {
	valid := make(map[string]bool)
	for _, v := range load[sealedVector](t, "sealed.json") {
		open := v.Under.Open
		if v.To != "" {
			open = keys[v.To].Private.Open
		}
		var code stanzas.Code
		plaintext, err := open(v.Type, v.Sealed)
		if err != nil {
			code = stanzas.Public(err).Code
		}
		if code != v.Error || string(plaintext) != v.Plaintext {
			t.Errorf("%s with %s: got %q and %v", v.Type, cmp.Or(v.Fault, "no fault"), plaintext, err)
		}
		valid[v.Type] = valid[v.Type] || err == nil
	}
	for _, typ := range inSource(t, `[sS]ealed\w+ += "(ofelia-.*?)"`) {
		if !valid[typ] {
			t.Errorf("%s needs a vector; add it to sealedVectors, and run this test with -update", typ)
		}
	}
}
