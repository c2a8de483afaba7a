package consent

import (
	"cmp"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/strictjson"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Handle returns a grant's name between the relying party and the broker. It
// looks random to the relying party, which never sees the salt, yet fits only
// one route.
func Handle(salt, party, authority string) string { return seal.Hash("handle", salt, party, authority) }

// RelayRef returns a grant's name between the broker and the authority. Since
// no authority answers to a handle, a relying party cannot find its own by
// trying each in turn, even on a server that lets it pose as the broker.
func RelayRef(salt string) string { return seal.Hash("relay", salt) }

// A Grant lets one relying party read some attributes at one authority. It is
// signed by the link key, and its result is [Granted].
type Grant struct {
	CallHeader
	Handle string `json:"handle"`
	Salt   string `json:"salt"`
	// Broker is the only address that may relay reads.
	Broker string `json:"broker"`
	// Share and Binding are a signed [Share] and [Binding].
	Share       string               `json:"share"`
	Binding     string               `json:"binding"`
	Permissions []stanzas.Permission `json:"attributes"`
	Conditions  stanzas.Conditions   `json:"conditions"`
	// Restricted opts in to what the source has labelled restricted.
	Restricted bool `json:"restricted,omitempty"`
	// Relative is set if the share is a person's, and so signed by a bare key.
	Relative *Relative `json:"relative,omitempty"`
}

func (*Grant) kind() string { return "grant" }

// State implements [Call].
func (*Grant) State() stanzas.State { return stanzas.StateGrant }

// UnmarshalJSON refuses any claim that this version does not know: in a grant,
// it could only be there to narrow it.
func (g *Grant) UnmarshalJSON(data []byte) error {
	type plain Grant
	return strictjson.Decode(data, (*plain)(g), stanzas.Errorf(stanzas.Unsupported, "the grant has a claim that this authority does not know; its operator must upgrade OFELIA"))
}

func (g *Grant) validate() error {
	if err := checkIDs(g.Handle, g.Salt); err != nil {
		return err
	}
	if g.Relative != nil {
		if err := g.Relative.Validate(); err != nil {
			return err
		}
	}
	return checkScope(g.Permissions, g.Conditions)
}

func checkScope(permissions []stanzas.Permission, conditions stanzas.Conditions) error {
	if err := CheckNames(Names(permissions)); err != nil {
		return err
	}
	for _, p := range permissions {
		if err := p.Terms.Validate(); err != nil {
			return err
		}
	}
	return conditions.Validate()
}

// IsSpread reports whether several authorities may each hold part of an
// attribute. Its value is then an array, and the whole is their arrays joined.
func IsSpread(name string) bool { return strings.HasPrefix(name, "health.") }

// Names returns the attributes of permissions.
func Names(permissions []stanzas.Permission) []string {
	names := make([]string, len(permissions))
	for i, p := range permissions {
		names[i] = p.Name
	}
	return names
}

// Granted is the result of [Grant].
type Granted struct {
	// Acknowledgement is a signed [Acknowledgement].
	Acknowledgement string `json:"acknowledgement"`
}

// A Binding is the pairwise key's signature over a share and a handle. It stops
// a wallet from having its attributes vouched for under another person's subject.
type Binding struct {
	Claims
	Handle     string         `json:"handle"`
	Share      seal.PublicKey `json:"share"`
	Commitment string         `json:"commitment"`
	// Rotation is as in a [Token].
	Rotation string `json:"rotation,omitempty"`
}

func (*Binding) kind() string { return "binding" }

func (b *Binding) validate() error { return checkIDs(b.Handle, b.Commitment) }

// An Acknowledgement is an authority's word, signed by its class key, that it
// holds a grant. Its audience is the relying party.
type Acknowledgement struct {
	Claims
	Handle         string               `json:"handle"`
	Subject        string               `json:"sub"`
	Permissions    []stanzas.Permission `json:"attributes"`
	Conditions     stanzas.Conditions   `json:"conditions"`
	PartyShare     seal.PublicKey       `json:"party_share"`
	AuthorityShare seal.PublicKey       `json:"authority_share"`
	// Tag is set for a claim, whose Subject is the episode's ID. The ID fits
	// only one tag, so all of a claim's acknowledgements are about one person.
	Tag string `json:"tag,omitempty"`
}

func (*Acknowledgement) kind() string { return "acknowledgement" }

func (a *Acknowledgement) validate() error {
	if err := checkIDs(a.Handle, cmp.Or(a.Tag, a.Subject)); err != nil {
		return err
	}
	return checkScope(a.Permissions, a.Conditions)
}

// Revoke withdraws a grant, whether or not it has arrived. It is signed by the
// link key, and its result is [Revoked].
type Revoke struct {
	CallHeader
	Salt string `json:"salt"`
}

func (*Revoke) kind() string { return "revoke" }

// State implements [Call].
func (*Revoke) State() stanzas.State { return stanzas.StateRevoke }

func (r *Revoke) validate() error { return checkIDs(r.Salt) }

// Revoked is the result of [Revoke].
type Revoked struct {
	// Receipt is a signed [Receipt].
	Receipt string `json:"receipt"`
	// Notice is the final notice, sealed for the relying party. There is none if
	// the grant never arrived.
	Notice string `json:"notice,omitempty"`
}

// A Receipt is an authority's word, signed by its member key, that it will
// commit no more reads of a grant. Its audience is the link key's ID.
type Receipt struct {
	Claims
	// Grant is the grant's [RelayRef].
	Grant string `json:"grant"`
}

func (*Receipt) kind() string { return "receipt" }

// A Notice tells a relying party, under the class key, that a grant has ended
// for good, and which terms bind what it has read.
type Notice struct {
	Claims
	Handle string `json:"handle"`
	// Reason is revoked or expired.
	Reason      stanzas.Code         `json:"reason"`
	Permissions []stanzas.Permission `json:"attributes"`
}

func (*Notice) kind() string { return "notice" }

func (n *Notice) validate() error {
	if n.Reason != stanzas.Revoked && n.Reason != stanzas.Expired {
		return stanzas.Errorf(stanzas.Unsupported, "the notice gives a reason that this version does not know")
	}
	return nil
}
