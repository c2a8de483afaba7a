package aa

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// maxRoles is how many roles one wallet may present at a visit.
const maxRoles = 64

// A visitState is all that is stored of a visit.
type visitState struct {
	Until time.Time `json:"until"`
	// Scans has what each wallet presented, by its pairing code, until one is typed.
	Scans    map[string][]bearer `json:"scans,omitempty"`
	Attempts int                 `json:"attempts,omitempty"`
	// Bearers are what that wallet presented.
	Bearers []bearer `json:"bearers,omitempty"`
	// Names has the name of each role's giver, by the role's ID, if the portal has read it.
	Names map[string]string `json:"names,omitempty"`
}

// A bearer is a person as one link's owner knows her. It outlasts a grant, which
// is replaced whenever the role changes.
type bearer struct {
	Party string `json:"party"`
	Link  string `json:"link"`
}

func (s *visitState) signedIn() bool { return len(s.Bearers) > 0 }

// checkOpen returns an error unless the visit waits for a scan or a pairing code.
func (s *visitState) checkOpen() error {
	if s.signedIn() {
		return stanzas.Errorf(stanzas.Invalid, "this QR code has already been used; start again with a new one")
	}
	return nil
}

func (s *visitState) addScan(code string, b bearer) error {
	if err := s.checkOpen(); err != nil {
		return err
	}
	switch earlier := s.Scans[code]; {
	case slices.Contains(earlier, b):
		return nil
	case earlier == nil && len(s.Scans) >= stanzas.MaxScans:
		return stanzas.Errorf(stanzas.Expired, "this QR code has been scanned too often; start again with a new one")
	case len(earlier) >= maxRoles:
		return stanzas.Errorf(stanzas.TooLarge, "a wallet may present %d roles at most", maxRoles)
	case s.Scans == nil:
		s.Scans = make(map[string][]bearer)
	}
	s.Scans[code] = append(s.Scans[code], b)
	return nil
}

// visitState loads a visit that is not over.
func (a *Authority) visitState(ctx context.Context, r store.Reader, id, lock string) (*visitState, error) {
	var s visitState
	err := r.Row(ctx, `SELECT record FROM @visits WHERE id = ?`+lock, id).Scan(a.node.DB.Locked(id, &s))
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	if err != nil || !a.node.Now().Before(s.Until) || s.Attempts >= stanzas.MaxPairingAttempts {
		return nil, errVisitOver
	}
	return &s, nil
}

func (a *Authority) changeVisit(ctx context.Context, tx *store.Tx, id string, f func(*visitState) error) error {
	s, err := a.visitState(ctx, tx, id, " FOR UPDATE")
	if err != nil {
		return err
	}
	if err := f(s); err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE @visits SET record = ?, expires = ? WHERE id = ?`, a.node.DB.Locked(id, s), s.Until.Unix(), id)
}
