package stanzas

import "time"

// Limits on size, in bytes unless they say otherwise. Anything over one is refused as [TooLarge].
const (
	// MaxStanzaSent stays under the 256 KiB at which a stock Prosody
	// disconnects a client. It also bounds a BOSH body.
	MaxStanzaSent     = 200 << 10
	MaxStanzaAccepted = 512 << 10
	MaxStanzaDepth    = 32

	MaxItems      = 64  // in one exchange
	MaxAttributes = 64  // in one request or grant
	MaxNameLength = 64  // bytes in an attribute's name
	MaxTextLength = 500 // characters in a reason or an error's detail
	// MaxBrokers is how many brokers one request may wait at.
	MaxBrokers = 8
	// MaxRequestSize bounds a request's attributes and terms, as JSON, so that
	// the token which repeats them always fits in a stanza.
	MaxRequestSize = 24 << 10
	// MaxLetterSize bounds what waits, sealed, at a broker.
	MaxLetterSize = 96 << 10

	// MaxPageSize is the most of a sealed answer that one stanza carries.
	MaxPageSize = 180 << 10
	// MaxAnswerSize bounds a sealed answer, all its pages together.
	MaxAnswerSize = 32 << 20

	MaxAdmitted  = 8        // responders in one event
	MaxEventSize = 12 << 10 // sealed
	// MaxEvents is how many events one source may publish in one episode.
	MaxEvents = 64

	// MaxDeposits is how many notes for its recovery a persona may leave at a
	// broker, each of MaxDepositSize at most.
	MaxDeposits    = 4096
	MaxDepositSize = 4 << 10

	MaxSourceFileSize = 1 << 30
)

// Limits on time, on repetition and on guessing.
const (
	MaxClockSkew = 2 * time.Minute

	// BrowserLinkLifetime applies to a link shown in a browser, and
	// InvitationLifetime to one that is printed or sent.
	BrowserLinkLifetime = 5 * time.Minute
	InvitationLifetime  = 7 * 24 * time.Hour

	// LetterLifetime is how long a token or a notice waits for a relying party.
	LetterLifetime = 90 * 24 * time.Hour

	// EpisodeLifetime is how long a claim lasts, a source keeps resending an
	// event, and a broker keeps an episode after its last one. No backstop is longer.
	EpisodeLifetime = 30 * 24 * time.Hour

	// AnswerLifetime is how long an authority keeps a sealed answer that is
	// paged, or that counted as a use, for the relying party to fetch again.
	AnswerLifetime = 5 * time.Minute

	// WatchLifetime is how long an authority keeps a watch that is not renewed.
	WatchLifetime = time.Minute

	// MaxRounds is how many counter-offers a wallet may make to one request.
	MaxRounds = 3
	// MaxPersonas is how many personas an authority vouches for, beside a wallet's first.
	MaxPersonas = 16

	// MaxAsked is how many requests to other people a persona may have open.
	MaxAsked = 32

	MaxPairingAttempts = 5
	// MaxScans is how many wallets may answer one link shown in a browser.
	MaxScans = 16
)
