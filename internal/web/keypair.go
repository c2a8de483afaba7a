package web

import (
	"cmp"
	"crypto/tls"
	"os"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/secret"
)

// A keyPair follows a certificate's files, so that a renewal needs no restart.
type keyPair struct {
	certificateFile, keyFile string

	mu       sync.Mutex
	loaded   *tls.Certificate
	modified time.Time
}

// current keeps to the last good pair while the files are half replaced.
func (k *keyPair) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	info, err := os.Stat(k.certificateFile)
	if err == nil && (k.loaded == nil || !info.ModTime().Equal(k.modified)) {
		var pair tls.Certificate
		if pair, err = k.read(); err == nil {
			k.loaded, k.modified = &pair, info.ModTime()
		}
	}
	if k.loaded == nil {
		return nil, err
	}
	return k.loaded, nil
}

func (k *keyPair) read() (tls.Certificate, error) {
	certificate, certificateErr := os.ReadFile(k.certificateFile)
	key, keyErr := secret.Read(k.keyFile)
	if err := cmp.Or(certificateErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}
