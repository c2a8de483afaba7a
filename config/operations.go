package config

// Monitoring says where a service reports its health and its metrics.
type Monitoring struct {
	// Listen is a host and port, as 127.0.0.1:9464. It serves plain HTTP to anyone
	// who can reach it.
	Listen string `toml:"listen"`
	// LingerSeconds is how long a service that has been told to stop goes on serving
	// its pages, so that a load balancer can notice that it is no longer ready.
	LingerSeconds int `toml:"linger_seconds,omitempty"`
}

// Limits bound what any one sender may ask of a broker or an authority. Zero
// means the default. Each process counts rates for itself.
type Limits struct {
	// ReadsPerSecond is for each relying party: 1000.
	ReadsPerSecond int `toml:"reads_per_second,omitempty"`
	// ReadsInFlight is how many reads a relying party may have in hand, up to 100.
	// It may always have half of the room that others leave, which is 56 at most.
	ReadsInFlight int `toml:"reads_in_flight,omitempty"`
	// CallsPerSecond is for a member's other calls, and for all that a wallet asks: 200.
	CallsPerSecond int `toml:"calls_per_second,omitempty"`
	// DomainCallsPerSecond is for all the wallets of one XMPP domain together: 2000.
	DomainCallsPerSecond int `toml:"domain_calls_per_second,omitempty"`
	// PromptsPerDay is how many requests a broker takes from one relying party for one person: 50.
	PromptsPerDay int `toml:"prompts_per_day,omitempty"`
	// EpisodesPerDay is how many episodes one event source may open: 10000.
	EpisodesPerDay int `toml:"episodes_per_day,omitempty"`
	// GrantsPerWallet is how many live grants an authority holds for one wallet: 1000.
	GrantsPerWallet int `toml:"grants_per_wallet,omitempty"`
	// WatchesPerWallet is how many watches an authority keeps on those grants: 256.
	WatchesPerWallet int `toml:"watches_per_wallet,omitempty"`
}
