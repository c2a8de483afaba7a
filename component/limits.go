package component

import "time"

const (
	// maxHandlers bounds the running Serve functions, and likewise Notified and Published.
	maxHandlers = 256
	// maxPassing bounds the replies that are on their way to another replica.
	maxPassing = 1024
	// maxPassed, in base64, stays under stanzas.MaxStanzaAccepted. Of a larger reply
	// only the beginning is passed on, which is enough to fail its call.
	maxPassed          = 360 << 10
	maxPassedBeginning = 8 << 10
	// missedHeartbeats in a row mean that the process that had a request is gone.
	missedHeartbeats = 3
	// maxOwnAnswers bounds the pings and refusals that are waiting to be sent.
	maxOwnAnswers = 1024
	// maxQueued is how many stanzas wait for the socket before senders block.
	maxQueued = 256

	// maxPubSubName bounds a node's name and an item's ID.
	maxPubSubName = 128
	// idsPerPage IDs stay under stanzas.MaxStanzaSent, and a node of 1,000 does not fill a page.
	idsPerPage = 1024
)

// timing holds every period, so that tests can shorten them.
type timing struct {
	call       time.Duration // for a call whose context has no deadline
	connect    time.Duration // for one attempt, login included
	keepAlive  time.Duration // of silence before a ping, and for its answer
	heartbeat  time.Duration // between a replica's signs that it is at work on a request
	minBackOff time.Duration
	maxBackOff time.Duration
	drain      time.Duration // for handlers to return at Close
}

var defaultTiming = timing{
	call:       10 * time.Second,
	connect:    20 * time.Second,
	keepAlive:  15 * time.Second,
	heartbeat:  time.Second,
	minBackOff: 100 * time.Millisecond,
	maxBackOff: 15 * time.Second,
	drain:      5 * time.Second,
}
