package config

// Web says where a service serves its pages.
type Web struct {
	// Listen is a host and port, as 127.0.0.1:8080 or :443.
	Listen string `toml:"listen"`
	// URL is the address that people's browsers use, as https://id.example.org.
	// A broker's or an authority's may have a path, which a proxy must pass on.
	URL string `toml:"url"`
	// Certificate and Key are PEM files, for serving HTTPS. They are read again
	// when they change. Without them, Listen must be on loopback, or BehindProxy set.
	Certificate string `toml:"certificate,omitempty"`
	Key         string `toml:"key,omitempty"`
	// BehindProxy says that a proxy in front serves HTTPS at URL.
	BehindProxy bool `toml:"behind_proxy,omitempty"`
}

// SignIn names the OpenID Connect provider at which people sign in.
type SignIn struct {
	// Issuer is the provider's identifier, exactly as its ID tokens have it.
	Issuer string `toml:"issuer"`
	// ClientID is this service's at the provider, and ClientSecretFile holds its
	// secret. Without a secret, the service is a public client.
	ClientID         string `toml:"client_id,omitempty"`
	ClientSecretFile string `toml:"client_secret_file,omitempty"`
	// Scopes are asked for besides openid.
	Scopes []string `toml:"scopes,omitempty"`
	// SubjectClaim is the claim that says who a person is here; empty means sub.
	// It must be one that she cannot choose. With email, the provider must also
	// say that the address is verified.
	SubjectClaim string `toml:"subject_claim,omitempty"`
	// CAFile is a PEM file of the authorities that vouch for the provider's HTTPS,
	// in place of the system's.
	CAFile string `toml:"ca_file,omitempty"`
}
