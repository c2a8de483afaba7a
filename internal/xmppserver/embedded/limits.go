package embedded

import "time"

// Limits on size. The first two are those that Prosody has by default.
const (
	maxComponentStanza = 512 << 10
	maxBOSHBody        = 256 << 10 // all its stanzas together, as on ejabberd
	maxDepth           = 256

	// maxBacklog is how far a peer may fall behind before it is disconnected.
	maxBacklog = 32 << 20
	// maxBatch bounds one write or response, unless a single stanza is larger.
	maxBatch = 128 << 10
	// maxDiscarded is how much refused input is read so that the refusal arrives.
	maxDiscarded = 16 << 20
)

// Limits on time.
const (
	handshakeTimeout = 30 * time.Second
	farewellTimeout  = 5 * time.Second
	maxWait          = 120 * time.Second
	inactivity       = 60 * time.Second
)

// Limits on counts.
const (
	maxSessions      = 10_000
	maxHold          = 1
	keptResponses    = 8
	maxLoginAttempts = 3
	maxRID           = 1<<53 - 1 // XEP-0124 §14.1

	// MaxNodeItems is the most items that a PubSub node keeps.
	MaxNodeItems = 1000
	// maxFetched is how many items one request may name.
	maxFetched = 32
	// minJournal is how many lines the journal may reach before it is ever compacted.
	minJournal = 256
)
