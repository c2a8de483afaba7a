package node

import (
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// DatabaseOf returns where the database of a loaded configuration is, and its key.
func DatabaseOf(cfg config.Node) (store.Options, error) {
	key, err := readSecret("database.key", cfg.Resolve(cfg.Database.Key))
	return store.Options{Path: cfg.Resolve(cfg.Database.Path), DSN: cfg.Database.DSN, TablePrefix: cfg.Database.TablePrefix, Key: key}, err
}
