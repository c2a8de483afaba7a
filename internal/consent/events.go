package consent

import (
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/strictjson"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The JWE types of an event, and of the locator that opens it for a responder.
const (
	SealedEvent   = "ofelia-event"
	SealedLocator = "ofelia-locator"
)

// An Event is one step of an episode, signed by its source. Its audience is the
// locator's tag.
type Event struct {
	Claims
	Episode  string `json:"episode"`
	Type     string `json:"type"`
	Severity string `json:"severity"`
	Purpose  string `json:"purpose"`
	// At is when it happened, in Unix milliseconds.
	At      int64       `json:"at"`
	Admit   []string    `json:"admit"`
	Locator seal.Secret `json:"locator"`
	Padding string      `json:"padding"`
}

func (*Event) kind() string { return "event" }

// UnmarshalJSON refuses a claim that this version does not know, because
// ignoring it could wake more than was meant.
func (e *Event) UnmarshalJSON(data []byte) error {
	type plain Event
	return strictjson.Decode(data, (*plain)(e), stanzas.Errorf(stanzas.Unsupported, "the event has a claim that this version does not know; upgrade OFELIA"))
}

// EpisodeRef returns what the broker calls an episode.
func EpisodeRef(episode string) string { return seal.Hash("episode", episode) }

// EventsKept is how many items each node holds for followers that were away.
const EventsKept = 1000

// EventNode returns the PubSub node of a type of event.
func EventNode(broker, eventType string) string { return broker + ":" + eventType }

// ItemID returns the ID of an event's PubSub item. It starts with the tag, so
// that a follower can tell from a list of IDs which items to fetch.
func ItemID(tag, event string) string { return tag + "." + event }

// ItemTag returns the tag in an [ItemID].
func ItemTag(id string) string {
	tag, _, _ := strings.Cut(id, ".")
	return tag
}

// Join asks a broker for the place on its nodes that the signer's certificate
// gives. Its result is [Joined].
type Join struct {
	CallHeader
	// Key is a responder's signed [ResponderKey].
	Key string `json:"key,omitempty"`
}

func (*Join) kind() string { return "join" }

// State implements [Call].
func (*Join) State() stanzas.State { return stanzas.StateJoin }

// Joined is the result of [Join].
type Joined struct {
	// Service is the address of the PubSub service.
	Service string `json:"service"`
}

// A ResponderKey is what sources seal a locator to, so that a responder whom an
// event admits can open it.
type ResponderKey struct {
	Claims
	Key seal.PublicKey `json:"key"`
}

func (*ResponderKey) kind() string { return "responder-key" }

// FindResponders asks a broker for responders' keys. It is signed by an event
// source, and its result is [Responders].
type FindResponders struct {
	CallHeader
	Addresses []string `json:"addresses"`
}

func (*FindResponders) kind() string { return "find-responders" }

// State implements [Call].
func (*FindResponders) State() stanzas.State { return stanzas.StateResponders }

func (f *FindResponders) validate() error {
	if len(f.Addresses) > stanzas.MaxAdmitted {
		return stanzas.Errorf(stanzas.TooLarge, "an event may admit %d responders at most", stanzas.MaxAdmitted)
	}
	return nil
}

// Responders holds a signed [ResponderKey] for each address that has joined.
type Responders struct {
	Keys []string `json:"keys"`
}

// PostEvent has a broker keep a sealed event, and get a receipt for it from each
// authority that serves its episode. Its result is [EventReceipts].
type PostEvent struct {
	CallHeader
	// Episode is an [EpisodeRef].
	Episode string `json:"episode"`
	Tag     string `json:"tag"`
	Event   string `json:"event"`
	Sealed  string `json:"sealed"`
}

func (*PostEvent) kind() string { return "post-event" }

// State implements [Call].
func (*PostEvent) State() stanzas.State { return stanzas.StateEvent }

func (p *PostEvent) validate() error {
	if len(p.Sealed) > stanzas.MaxEventSize {
		return stanzas.Errorf(stanzas.TooLarge, "a sealed event may take %d KiB at most", stanzas.MaxEventSize>>10)
	}
	if err := checkIDs(p.Tag, p.Event); err != nil {
		return err
	}
	return checkLetter(p.Episode, p.Sealed)
}

// EventReceipts is the result of [PostEvent] and of [SyncEpisode].
type EventReceipts struct {
	// Receipts are signed [EventReceipt] messages.
	Receipts []string `json:"receipts,omitempty"`
	// Outstanding is how many serving authorities have not given one.
	Outstanding int `json:"outstanding,omitempty"`
}

// An EventReceipt is an authority's word, under its class key, that it has acted
// on an event. Its audience is the event's source.
type EventReceipt struct {
	Claims
	Event string `json:"event"`
	// Ignored says that the event does not count, and Awake that access is open regardless.
	Ignored bool `json:"ignored,omitempty"`
	Awake   bool `json:"awake,omitempty"`
}

func (*EventReceipt) kind() string { return "event-receipt" }

// SyncEpisode is a broker's call for an authority to fetch an episode's events,
// and to give a receipt for Event if that is set. Its result is [EventReceipts].
type SyncEpisode struct {
	CallHeader
	Episode string `json:"episode"`
	Tag     string `json:"tag"`
	Event   string `json:"event,omitempty"`
}

func (*SyncEpisode) kind() string { return "sync-episode" }

// State implements [Call].
func (*SyncEpisode) State() stanzas.State { return stanzas.StateEvent }

func (s *SyncEpisode) validate() error { return checkIDs(s.Episode, s.Tag) }

// FetchEvents asks a broker for an episode's sealed events. It is signed by an
// authority, and its result is [KeptEvents].
type FetchEvents struct {
	CallHeader
	Episode string `json:"episode"`
	Tag     string `json:"tag"`
	// Serve, a signed [Holder], first lists the authority as serving the episode.
	// Any event is then either in the result, or will be pressed on it for a receipt.
	Serve string `json:"serve,omitempty"`
	After int    `json:"after,omitempty"`
}

func (*FetchEvents) kind() string { return "fetch-events" }

// State implements [Call].
func (*FetchEvents) State() stanzas.State { return stanzas.StateEpisode }

func (f *FetchEvents) validate() error { return checkIDs(f.Episode, f.Tag) }

// A Holder is signed by the key whose ID is a tag, which only its locator gives.
// Its audience is the authority that holds the locator.
type Holder struct {
	Claims
}

func (*Holder) kind() string { return "holder" }

// KeptEvents is the result of [FetchEvents].
type KeptEvents struct {
	Sealed []string `json:"sealed"`
	More   bool     `json:"more,omitempty"`
}

// ListEpisodes asks a broker which episodes have had an event since a time. It
// is signed by an authority, and its result is [EpisodeList].
type ListEpisodes struct {
	CallHeader
	// Since is in Unix seconds by the broker's clock, and After is the last
	// episode of the page before.
	Since int64  `json:"since"`
	After string `json:"after,omitempty"`
}

func (*ListEpisodes) kind() string { return "list-episodes" }

// State implements [Call].
func (*ListEpisodes) State() stanzas.State { return stanzas.StateEpisodes }

// EpisodeList is the result of [ListEpisodes].
type EpisodeList struct {
	Episodes []ListedEpisode `json:"episodes"`
	More     bool            `json:"more,omitempty"`
	// Next is the Since that misses nothing after this call.
	Next int64 `json:"next"`
}

// A ListedEpisode is an [EpisodeRef] with its tag.
type ListedEpisode struct {
	Episode string `json:"episode"`
	Tag     string `json:"tag"`
}
