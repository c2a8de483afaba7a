package core

import (
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// State is all that a wallet remembers. The zero State is no wallet.
type State struct {
	Roots     []*Root     `json:"roots"`
	Recovery  Recovery    `json:"recovery"`
	Personas  []*Persona  `json:"personas"`
	Links     []*Link     `json:"links,omitempty"`
	Relations []*Relation `json:"relations,omitempty"`
	Consents  []*Consent  `json:"consents,omitempty"`
	Emergency Emergency   `json:"emergency,omitzero"`
	Policy    Policy      `json:"policy,omitzero"`
	// Choices maps a relying party's address to the persona that answers it.
	Choices map[string]string `json:"choices,omitempty"`
	Phone   Phone             `json:"phone,omitzero"`
	// Roles is nil until the person changes one; see [State.AllRoles].
	Roles         map[string][]string `json:"roles"`
	Relationships []*Relationship     `json:"relationships,omitempty"`
	// KeyStore is where persona, link and pairwise keys are made; empty means here.
	KeyStore string `json:"key_store,omitempty"`
	// WalletKey is zero until the person asks what to tell a sign-in provider.
	WalletKey seal.PrivateKey `json:"wallet_key,omitzero"`
	BackedUp  time.Time       `json:"backed_up,omitzero"`
	Restored  Restoration     `json:"restored,omitzero"`
}

// A Root is a trusted federation.
type Root struct {
	Fingerprint string `json:"fingerprint"`
	Certificate []byte `json:"certificate"`
	// List is the newest revocation list seen.
	List []byte `json:"list,omitempty"`
}

// An Account is an XMPP account, reached over BOSH.
type Account struct {
	Address        string `json:"address"`
	Password       string `json:"password"`
	BOSH           string `json:"bosh"`
	CAFile         string `json:"ca_file,omitempty"`
	AllowPlaintext bool   `json:"allow_plaintext,omitempty"`
}

// A Persona is the wallet as one broker knows it.
type Persona struct {
	Name string `json:"name"`
	Identity
	Account  Account      `json:"account"`
	Broker   trust.Member `json:"broker"`
	Enrolled bool         `json:"enrolled,omitempty"`
	Pending  *Pending     `json:"pending,omitempty"`
	Selection
	// Unannounced are attributes that the person keeps off the broker's list.
	Unannounced []string `json:"unannounced,omitempty"`
	// Nudge is the contact by which the broker may wake the wallet.
	Nudge string `json:"nudge,omitempty"`
	// Nudge, Announced, Listers and Deposited, which are links, are as at Revision. The broker has them if Told is set.
	Listers   []string        `json:"listers,omitempty"`
	Deposited []string        `json:"deposited,omitempty"`
	Announced []consent.Offer `json:"announced,omitempty"`
	Revision  int             `json:"revision,omitempty"`
	Told      bool            `json:"told,omitempty"`
}

// Pending is an enrolment that the service has not confirmed yet.
type Pending struct {
	Secret      seal.Secret `json:"secret"`
	PairingCode string      `json:"pairing_code,omitempty"`
	// Replaces is the link that this one is to take the place of.
	Replaces string `json:"replaces,omitempty"`
	// Card is set if the person has asked to show her identity card.
	Card *consent.Countersignature `json:"card,omitempty"`
	// Until is when the link must have expired.
	Until time.Time `json:"until"`
}

// A Link is the wallet's enrolment with an authority.
type Link struct {
	// ID is the ID of its first key.
	ID string `json:"id"`
	Identity
	Authority trust.Member `json:"authority"`
	Holdings  Holdings     `json:"holdings"`
	Pending   *Pending     `json:"pending,omitempty"`
	// Installation is set once the authority may hold an emergency credential.
	Installation *Installation `json:"installation,omitempty"`
	// Leaving keeps the key until the link's grants and the link itself have ended.
	Leaving bool `json:"leaving,omitempty"`
	// Carried is set if the authority is the wallet itself.
	Carried *Carried `json:"carried,omitempty"`
}

// Holdings are what an authority offers for the person, and may vouch for.
type Holdings struct {
	Class      string          `json:"class,omitempty"`
	Attributes []consent.Offer `json:"attributes,omitempty"`
	// Partial says that a source of the authority was down, so there may be more.
	Partial bool `json:"partial,omitempty"`
}

// after returns h as the successor of earlier. An outage takes nothing away.
func (h Holdings) after(earlier Holdings) Holdings {
	if h.Partial && h.Class == earlier.Class {
		for _, old := range earlier.Attributes {
			if !slices.ContainsFunc(h.Attributes, func(o consent.Offer) bool { return o.Name == old.Name }) {
				h.Attributes = append(h.Attributes, old)
			}
		}
	}
	return h
}

// Active reports whether the link can grant.
func (l *Link) Active() bool { return l.Pending == nil && !l.Leaving && !l.Rotating }

// A Relation is a persona as one relying party knows it.
type Relation struct {
	Persona string `json:"persona"`
	Party   string `json:"party"`
	Subject string `json:"subject"`
	Identity
	// Later requests come to Mailbox at the broker, sealed to Inbox.
	Mailbox string          `json:"mailbox"`
	Inbox   seal.PrivateKey `json:"inbox"`
	// Agreements are what it has settled for, by the name that it asked for.
	Agreements map[string]stanzas.Permission `json:"agreements,omitempty"`
	// Revoked are the attributes that the person has revoked, and not approved since.
	Revoked []string `json:"revoked,omitempty"`
	// Adopted says that only a deposit speaks of it, until the broker knows its mailbox.
	Adopted bool `json:"adopted,omitempty"`
	MayList bool `json:"may_list,omitempty"`
}

// A Consent is a request, and all that has come of it.
type Consent struct {
	ID       string          `json:"id"`
	Persona  string          `json:"persona"`
	Party    trust.Member    `json:"party"`
	Request  consent.Request `json:"request"`
	Share    seal.PublicKey  `json:"share"`
	Signed   string          `json:"signed"`
	Received time.Time       `json:"received"`
	// Persona is empty until one is chosen. It is Bound once the broker has seen it with the request.
	Bound bool `json:"bound,omitempty"`
	// Mailed says that it came through a mailbox, and not by a link.
	Mailed bool `json:"mailed,omitempty"`
	// Once there is a Bargain, Request and Signed are the relying party's latest revision.
	Bargain *Bargain `json:"bargain,omitempty"`

	// Decided is zero until the person answers. An approval has parts; a denial has none.
	Decided     time.Time          `json:"decided,omitzero"`
	Conditions  stanzas.Conditions `json:"conditions,omitzero"`
	Restricted  bool               `json:"restricted,omitempty"`
	Parts       []*Part            `json:"parts,omitempty"`
	PairingCode string             `json:"pairing_code,omitempty"`
	// Relative is set once a person's request has been answered with a role.
	Relative *Relative `json:"relative,omitempty"`
	// Refusal or Automatic is set if the wallet decided without the person.
	Refusal   *Refusal `json:"refusal,omitempty"`
	Automatic bool     `json:"automatic,omitempty"`
	// Withheld says why each attribute that was first asked for was not given.
	Withheld map[string]string `json:"withheld,omitempty"`
	// Problem says why the wallet had to take back some or all of an approval.
	Problem *stanzas.Error `json:"problem,omitempty"`

	// Delivered is the token's last revision that the broker took. Closed says
	// that there is none left to send, and Unreachable that the broker takes none.
	Delivered   int  `json:"delivered,omitempty"`
	Closed      bool `json:"closed,omitempty"`
	Unreachable bool `json:"unreachable,omitempty"`
	// Token is the last one that granted something, as it was signed.
	Token string `json:"token,omitempty"`
}

// A Part is the grant at one authority.
type Part struct {
	Link        string               `json:"link"`
	Authority   trust.Member         `json:"authority"`
	Salt        string               `json:"salt"`
	Handle      string               `json:"handle"`
	Permissions []stanzas.Permission `json:"attributes"`

	// Acknowledgement is set once the authority holds the grant and the broker its route.
	Acknowledgement string `json:"acknowledgement,omitempty"`
	// Ending asks for revocation, and Receipt proves it.
	Ending  bool   `json:"ending,omitempty"`
	Receipt string `json:"receipt,omitempty"`
	// Replaced says that it ended because a role was changed.
	Replaced bool `json:"replaced,omitempty"`
	// Lapsed stands in for a receipt once the grant has run out of time, or its phone is gone.
	Lapsed bool `json:"lapsed,omitempty"`
	// Notice is held until the broker has taken it for the relying party.
	Notice string `json:"notice,omitempty"`
}

// Waiting reports whether the grant has yet to be put in force.
func (p *Part) Waiting() bool { return p.Acknowledgement == "" && !p.Ending }

// Revoking reports whether the grant's revocation has yet to be confirmed.
func (p *Part) Revoking() bool { return p.Ending && p.Receipt == "" && !p.Lapsed }

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

// Consent returns the consent with a request's ID.
func (s *State) Consent(id string) (*Consent, error) {
	if c := find(s.Consents, func(c *Consent) bool { return c.ID == id }); c != nil {
		return c, nil
	}
	return nil, ErrUnknownRequest
}

// Link returns the link with an ID, or nil.
func (s *State) Link(id string) *Link {
	return find(s.Links, func(l *Link) bool { return l.ID == id })
}

// ActiveLinks returns the links that can grant, oldest first.
func (s *State) ActiveLinks() []*Link {
	return slices.DeleteFunc(slices.Clone(s.Links), func(l *Link) bool { return !l.Active() })
}

// certifiedLinks returns the active links but those with the wallet itself.
func (s *State) certifiedLinks() []*Link {
	return slices.DeleteFunc(s.ActiveLinks(), func(l *Link) bool { return l.Carried != nil })
}

// Main returns the persona that the wallet was set up with.
func (s *State) Main() *Persona { return s.Personas[0] }

// Persona returns the persona with a name, or nil.
func (s *State) Persona(name string) *Persona {
	return find(s.Personas, func(p *Persona) bool { return p.Name == name })
}

func (s *State) relation(persona, party string) *Relation {
	return find(s.Relations, func(r *Relation) bool { return r.Persona == persona && r.Party == party })
}

func (s *State) root(fingerprint string) *Root {
	return find(s.Roots, func(r *Root) bool { return r.Fingerprint == fingerprint })
}

// Given returns the attributes that were approved, sorted.
func (c *Consent) Given() []string {
	var names []string
	for _, p := range c.Parts {
		if !p.Replaced {
			names = append(names, consent.Names(p.Permissions)...)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func (c *Consent) part(handle string) *Part {
	return find(c.Parts, func(p *Part) bool { return p.Handle == handle })
}
