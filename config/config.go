// Package config holds the settings that a broker, an authority and a relying
// party have in common. Each of them embeds [Node] in its own Config, and reads
// it from a TOML file with its own LoadConfig.
//
// Wherever a setting names the file of a secret or a private key, it may instead
// be env:NAME, an environment variable, or credential:NAME, a systemd credential.
package config

import (
	"crypto"
	"log/slog"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

// Version is the version of the configuration format that this release writes.
const Version = 1

// A Node is a member's place in a federation. `ofelia init` writes one for each role.
type Node struct {
	// Version is the format's version. Zero means the first.
	Version  int              `toml:"version"`
	XMPP     component.Config `toml:"xmpp"`
	Trust    Trust            `toml:"trust"`
	Identity Identity         `toml:"identity"`
	Database Database         `toml:"database"`
	// Events is set for a broker that carries events, and for an authority that
	// holds credentials. An event source needs it only to change a default.
	Events *Events `toml:"events,omitempty"`

	// Monitoring is set for a service that the ofelia command is to report on.
	Monitoring *Monitoring `toml:"monitoring,omitempty"`
	Limits     Limits      `toml:"limits,omitempty"`

	// Dir is where relative paths start. LoadConfig sets it to the file's directory.
	Dir string `toml:"-"`
	// Clock tells the time; nil means time.Now.
	Clock func() time.Time `toml:"-"`
	// Logger receives diagnostics, never personal data; nil means slog.Default.
	Logger *slog.Logger `toml:"-"`
}

// Trust says which federations a node believes.
type Trust struct {
	// Roots are PEM files, each holding a federation's root certificate.
	Roots []string `toml:"roots"`
	// Retired are roots that have been replaced. Nothing new is accepted under one,
	// but the grants and audit checkpoints from its time stay good.
	Retired []string `toml:"retired,omitempty"`
}

// A KeyPair is a certificate and its private key.
type KeyPair struct {
	// Certificate is a PEM file.
	Certificate string `toml:"certificate"`
	// Key is a PEM file, a pkcs11: URI (RFC 7512), or a file that holds such a URI.
	Key string `toml:"key,omitempty"`
	// Signer takes the place of Key, for a key that is not in a file.
	Signer crypto.Signer `toml:"-"`
}

// An Identity is a member's certificate and keys.
type Identity struct {
	KeyPair
	// EncryptionKey is a PEM file with the P-256 key that others seal to.
	// Brokers and authorities need one. It cannot be on a PKCS #11 token.
	EncryptionKey string `toml:"encryption_key,omitempty"`
}

// A Database says where a node keeps its state. Set one of Path, DSN and DSNFile.
type Database struct {
	// Path is a SQLite file, created if it is missing.
	Path string `toml:"path,omitempty"`
	// DSN names a MySQL or MariaDB database, as user:password@tcp(host:3306)/name.
	DSN string `toml:"dsn,omitempty"`
	// DSNFile is a file that holds the DSN.
	DSNFile string `toml:"dsn_file,omitempty"`
	// TablePrefix lets several nodes share one database.
	TablePrefix string `toml:"table_prefix,omitempty"`
	// Key is a file with the key that encrypts secrets in the database: 32 random
	// bytes in base64. Without it the database cannot be read.
	Key string `toml:"key"`
}

// Events are a node's settings for the events that wake credentials.
type Events struct {
	// Service is the address of the PubSub service. Only the broker sets it.
	Service string `toml:"service,omitempty"`
	// Workflow is a TOML file that lists the types of event, the same at every
	// node. Without it, the workflow is that of a medical emergency.
	Workflow string `toml:"workflow,omitempty"`
	// PatientKey is a file with 32 random bytes in base64, which lets events find
	// patients by their identifiers. Event sources and health authorities share
	// it; the broker must not have it.
	PatientKey string `toml:"patient_key,omitempty"`
}

// Resolve returns path as seen from n.Dir. An empty path stays empty, and
// env:NAME and credential:NAME stay as they are.
func (n Node) Resolve(path string) string {
	return secret.Resolve(n.Dir, path)
}
