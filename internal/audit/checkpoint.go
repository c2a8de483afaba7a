package audit

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

const (
	checkpointType    = "ofelia-checkpoint+jwt"
	checkpointVersion = 1

	// maxCovered bounds a checkpoint's size, and so a line of an export.
	maxCovered = 500
	markLength = 8
)

// A Checkpoint is an authority's word on how its log stood at some time.
type Checkpoint struct {
	Version  int   `json:"v"`
	IssuedAt int64 `json:"iat"`
	Head
	// Marks are the beginnings of the hashes of the entries since the checkpoint
	// before. The head proves whether one was changed; the marks tell which.
	Marks []string `json:"marks,omitempty"`
	// Closing sets apart the checkpoint that ends an export, so that an export
	// cannot be cut short at an earlier one. It has no marks.
	Closing bool `json:"closing,omitempty"`

	// Authority is the signer's certified address.
	Authority string `json:"-"`
}

// Cover adds l to the last of the unsigned checkpoints, or to a new one if that is full.
func Cover(unsigned []Checkpoint, l Link) []Checkpoint {
	if len(unsigned) == 0 || len(unsigned[len(unsigned)-1].Marks) == maxCovered {
		unsigned = append(unsigned, Checkpoint{})
	}
	c := &unsigned[len(unsigned)-1]
	c.Head, c.Marks = l.Head(), append(c.Marks, l.Hash[:markLength])
	return unsigned
}

// First returns the sequence of the first entry that c covers.
func (c Checkpoint) First() int64 { return c.Sequence - int64(len(c.Marks)) + 1 }

func (c Checkpoint) check(l Link) error {
	if l.Hash[:markLength] != c.Marks[l.Sequence-c.First()] {
		return Tampered("entry %d is not the one that the authority signed", l.Sequence)
	}
	if l.Sequence == c.Sequence && l.Hash != c.Hash {
		return Tampered("one of the entries from %d to %d is not as the authority signed it", c.First(), c.Sequence)
	}
	return nil
}

// Sign returns c as a compact JWS.
func (c Checkpoint) Sign(signer seal.Signer, now time.Time) (string, error) {
	c.Version, c.IssuedAt = checkpointVersion, now.Unix()
	if !c.inDate(signer.Certificate) {
		// Such a checkpoint would never verify.
		return "", errors.New("the member certificate is not in date; check the clock, or renew it with `ofelia ca renew` and restart")
	}
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	return signer.Sign(checkpointType, payload)
}

func (c Checkpoint) inDate(cert *x509.Certificate) bool {
	return cert.NotBefore.Unix() <= c.IssuedAt && c.IssuedAt <= cert.NotAfter.Unix()
}

// Signers say whose checkpoints count: those of an authority that a trusted root
// had certified when it signed. What became of the certificate later does not matter.
type Signers struct {
	Verifier *trust.Verifier
	// Address, if set, is the only authority that counts.
	Address string
}

// Verify opens the checkpoint that was found after the entry with a sequence.
func (s Signers) Verify(signed string, after int64) (Checkpoint, error) {
	refuse := func(why string) (Checkpoint, error) {
		return Checkpoint{}, Tampered("the checkpoint that starts at entry %d %s", after+1, why)
	}
	payload, signature, err := seal.Verify(checkpointType, signed)
	if err != nil || signature.Certificate == nil {
		return refuse("has been edited")
	}
	if _, err := s.Verifier.PastSerial(signature.Certificate); err != nil {
		return refuse("is forged, or was signed under a root that is not among those given")
	}
	member, err := trust.MemberOf(signature.Certificate)
	if err != nil || !slices.Contains(member.Roles, trust.Authority) {
		return refuse("was not signed by an authority")
	}
	if s.Address != "" && member.Address != s.Address {
		return refuse(fmt.Sprintf("was signed by %s, not by %s", member.Address, s.Address))
	}

	c := Checkpoint{Authority: member.Address}
	err = json.Unmarshal(payload, &c)
	switch {
	case c.Version > checkpointVersion:
		return Checkpoint{}, laterVersion("a checkpoint", c.Version, checkpointVersion)
	case err != nil || c.Version != checkpointVersion || c.First() < 1 || c.Closing != (len(c.Marks) == 0):
		return refuse("is malformed")
	case !c.inDate(signature.Certificate):
		return refuse("was signed when its certificate was not in date")
	}
	return c, nil
}

func laterVersion(what string, version, known int) error {
	return fmt.Errorf("%s is of version %d, and this release knows only version %d; upgrade OFELIA", what, version, known)
}
