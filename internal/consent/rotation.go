package consent

import (
	"crypto/sha256"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Rotation replaces a wallet's working key. It is signed by that key's recovery
// key, which only the recovery phrase gives. Its audience is whoever knows the
// key: the broker, an authority or a relying party.
type Rotation struct {
	Claims
	// First is the key that was registered with the commitment. Every rotation
	// starts from it, so that one can be made from a backup of any age.
	First seal.PublicKey `json:"first"`
	Key   seal.PublicKey `json:"key"`
	// The highest Serial counts. It follows the clock, from a start that is this key's own.
	Serial int64 `json:"serial"`
	// Mailbox and Inbox are for a relying party, whose own may be a thief's by now.
	Mailbox string         `json:"mailbox,omitempty"`
	Inbox   seal.PublicKey `json:"inbox,omitzero"`
}

func (*Rotation) kind() string { return "rotation" }

func (r *Rotation) validate() error {
	if r.First.IsZero() || r.Key.IsZero() || r.Serial < 1 {
		return stanzas.Errorf(stanzas.Invalid, "a rotation must have both keys and a serial")
	}
	return nil
}

// VerifyRotation returns a rotation, and the commitment that its signer opens.
// It counts only for a key that was registered with that commitment.
func VerifyRotation(signed, audience string, now time.Time) (r Rotation, commitment string, err error) {
	recovery, err := Verify(signed, &r, audience, now)
	if err != nil {
		return Rotation{}, "", err
	}
	return r, Commitment(r.First, recovery.Key.ID()), nil
}

// Identify returns whose a pairwise key is at a relying party, and the serial of
// the rotation that made it hers, which is 0 for her first key.
func Identify(pairwise seal.PublicKey, commitment, rotation, party string, now time.Time) (subject string, serial int64, err error) {
	if rotation == "" {
		return Subject(pairwise, commitment), 0, nil
	}
	r, opened, err := VerifyRotation(rotation, party, now)
	if err != nil {
		return "", 0, err
	}
	if opened != commitment || r.Key != pairwise {
		return "", 0, stanzas.Errorf(stanzas.Invalid, "the rotation is not of this key")
	}
	return Subject(r.First, commitment), r.Serial, nil
}

// SealedRotation is the JWE type of a [Rotation] on its way to a relying party.
const SealedRotation = "ofelia-rotation"

// RotationKey returns what a person's rotation is sealed under, to keep her subject from the broker.
func RotationKey(subject string) seal.Secret {
	return seal.Secret(sha256.Sum256([]byte(subject))).Derive("rotation")
}

// RotationSlot returns the slot of the letter that carries a person's rotation.
func RotationSlot(subject string) string { return RotationKey(subject).Tag("slot") }

// Rotate puts its signer in the place of a persona key or a link key. Its result is [Rotated].
type Rotate struct {
	CallHeader
	// Rotation is a signed [Rotation] to the signer.
	Rotation string `json:"rotation"`
	// Keep has the [RelayRef] of each grant that the wallet knows. An authority
	// ends the others, which nobody could revoke.
	Keep []string `json:"keep,omitempty"`
}

func (*Rotate) kind() string { return "rotate" }

// State implements [Call].
func (*Rotate) State() stanzas.State { return stanzas.StateRotate }

func (r *Rotate) validate() error { return checkIDs(r.Keep...) }

// Verify is [VerifyRotation] for a call that signer made to a service.
func (r *Rotate) Verify(signer seal.PublicKey, service string, now time.Time) (Rotation, string, error) {
	rotation, commitment, err := VerifyRotation(r.Rotation, service, now)
	if err == nil && rotation.Key != signer {
		err = stanzas.Errorf(stanzas.Invalid, "the rotation is to another key than the signer")
	}
	return rotation, commitment, err
}

// ErrSuperseded is the refusal of a rotation that a later one has overtaken.
var ErrSuperseded = stanzas.Errorf(stanzas.Invalid, "the wallet has been restored again since, or this device's clock is behind; check it, and restore once more")

// Rotated is the result of [Rotate]. A broker's is empty.
type Rotated struct {
	// Ended are the grants in Keep that are no longer in force.
	Ended []string `json:"ended,omitempty"`
	// Credential is the revision of the emergency credential that the authority
	// held before the rotation, or 0 for none.
	Credential int64 `json:"credential,omitempty"`
	// Relinked says that the old wallet had unenrolled.
	Relinked bool `json:"relinked,omitempty"`
}

// A Deposit is a note of a key that a wallet has registered, sealed to its
// recovery phrase and left at the broker. By it, a backup that is older than the
// key can still replace it. A deposit cannot be changed or removed.
type Deposit struct {
	ID     string `json:"id"`
	Sealed string `json:"sealed"`
}

func checkDeposits(deposits []Deposit) error {
	for _, d := range deposits {
		if len(d.Sealed) > stanzas.MaxDepositSize {
			return stanzas.Errorf(stanzas.TooLarge, "a deposit may take %d KiB at most", stanzas.MaxDepositSize>>10)
		}
		if err := checkLetter(d.ID, d.Sealed); err != nil {
			return err
		}
	}
	return nil
}

// ListDeposits asks a broker for the signing persona's deposits, oldest first.
// Its result is [Deposits].
type ListDeposits struct {
	CallHeader
	// Skip is how many the wallet already has.
	Skip int `json:"skip,omitempty"`
}

func (*ListDeposits) kind() string { return "list-deposits" }

// State implements [Call].
func (*ListDeposits) State() stanzas.State { return stanzas.StateDeposits }

// Deposits is the result of [ListDeposits]. It is empty once there are no more.
type Deposits struct {
	Sealed []string `json:"sealed"`
}
