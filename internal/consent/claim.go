package consent

import (
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/strictjson"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// SetCredential installs, replaces or withdraws the signing link key's
// credential. Its result is [CredentialSet].
type SetCredential struct {
	CallHeader
	// Revision rises with each change, so a replay cannot bring an old one back.
	Revision int64 `json:"revision"`
	// Withdrawn is the revision at which it was last withdrawn, for an authority that missed that.
	Withdrawn int64 `json:"withdrawn,omitempty"`
	// Assertion is the signed SAML assertion. Without one, the credential is withdrawn.
	Assertion string `json:"assertion,omitempty"`
	// Card is a signed [Card].
	Card string `json:"card,omitempty"`
	// ByIdentifier also lets events find the credential by a patient identifier.
	ByIdentifier bool `json:"by_identifier,omitempty"`
}

func (*SetCredential) kind() string { return "set-credential" }

// State implements [Call].
func (*SetCredential) State() stanzas.State { return stanzas.StateCredential }

// UnmarshalJSON refuses any claim that this version does not know, as for a grant.
func (s *SetCredential) UnmarshalJSON(data []byte) error {
	type plain SetCredential
	return strictjson.Decode(data, (*plain)(s), stanzas.Errorf(stanzas.Unsupported, "the credential comes with a claim that this authority does not know; its operator must upgrade OFELIA"))
}

// CredentialSet is the result of [SetCredential].
type CredentialSet struct {
	// ByIdentifier is false at an authority that can find the patient only by her card.
	ByIdentifier bool `json:"by_identifier,omitempty"`
}

// A Card is signed by the key that an emergency card's code is made from. Its
// audience is the ID of the link key that may install that card.
type Card struct {
	Claims
}

func (*Card) kind() string { return "card" }

// A Claim is a responder's request for whatever an episode has woken for it,
// signed with its member certificate. Its audience is the [EpisodeRef].
type Claim struct {
	Claims
	Purpose string         `json:"purpose"`
	Share   seal.PublicKey `json:"share"`
}

func (*Claim) kind() string { return "claim" }

func (c *Claim) validate() error {
	if c.Share.IsZero() || c.Expires == 0 {
		return stanzas.Errorf(stanzas.Invalid, "a claim must have a share and an expiry")
	}
	return nil
}

// ClaimTerms returns the terms on which a claim's values are disclosed.
func ClaimTerms(purpose string) stanzas.Terms { return stanzas.Terms{Reason: purpose}.OrDefault() }

// PostClaim has a broker put a claim to the authorities that serve an episode.
// It is signed by the responder, and its result is [Claimed].
type PostClaim struct {
	CallHeader
	Episode string `json:"episode"`
	Claim   string `json:"claim"`
	// Held are the handles that the claim already has. Their authorities are not asked again.
	Held []string `json:"held,omitempty"`
}

func (*PostClaim) kind() string { return "post-claim" }

// State implements [Call].
func (*PostClaim) State() stanzas.State { return stanzas.StateClaim }

func (p *PostClaim) validate() error {
	if len(p.Held) > stanzas.MaxItems {
		return stanzas.Errorf(stanzas.TooLarge, "a claim may have %d handles at most", stanzas.MaxItems)
	}
	return checkLetter(p.Episode, p.Claim)
}

// Claimed is the result of [PostClaim].
type Claimed struct {
	// Acknowledgements are each sealed to the claim's share.
	Acknowledgements []string `json:"acknowledgements,omitempty"`
	// Incomplete says that an authority could not be asked.
	Incomplete bool `json:"incomplete,omitempty"`
}

// ForwardClaim is a broker's call that puts a claim to one authority. Its result
// is [ClaimGranted].
type ForwardClaim struct {
	CallHeader
	Episode string `json:"episode"`
	Tag     string `json:"tag"`
	Claim   string `json:"claim"`
}

func (*ForwardClaim) kind() string { return "forward-claim" }

// State implements [Call].
func (*ForwardClaim) State() stanzas.State { return stanzas.StateClaim }

func (f *ForwardClaim) validate() error { return checkIDs(f.Episode, f.Tag) }

// ClaimGranted is the result of [ForwardClaim].
type ClaimGranted struct {
	// Salt lets the broker make the route.
	Salt            string `json:"salt"`
	Acknowledgement string `json:"acknowledgement"`
}

// SealedAcknowledgement is the JWE type of a claim's acknowledgement.
const SealedAcknowledgement = "ofelia-acknowledgement"
