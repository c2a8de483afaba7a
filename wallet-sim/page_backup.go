package walletsim

import (
	"bytes"
	"errors"
	"mime"
	"net/http"
	"time"
)

var backupScreen = screen{
	name: "backup", title: "Backup", icon: "backup", under: "more", hint: "In case you lose this phone",
	view:    func(p *phone, r *http.Request) (any, error) { return p.wallet.Recovery(r.Context()) },
	actions: map[string]action{"backup": (*phone).backup},
}

var restoreScreen = screen{
	name: "restore", title: "Restore a backup", icon: "backup", under: "backup", hint: "If you have lost your old phone",
	firstRun: true, view: (*phone).restoreView, actions: map[string]action{"restore": (*phone).restore},
}

func (p *phone) backup(w http.ResponseWriter, r *http.Request) error {
	var content bytes.Buffer
	if err := p.wallet.Backup(r.Context(), &content); err != nil {
		return err
	}
	name := "wallet-" + p.wallet.now().Format(time.DateOnly) + ".backup"
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	_, _ = content.WriteTo(w) // the browser has gone
	return nil
}

// restoreView is nil while the wallet is empty.
func (p *phone) restoreView(r *http.Request) (any, error) {
	recovery, err := p.wallet.Recovery(r.Context())
	if errors.Is(err, ErrEmpty) {
		return nil, nil
	}
	return recovery, err
}

func (p *phone) restore(_ http.ResponseWriter, r *http.Request) error {
	file, _, err := r.FormFile("backup")
	if err != nil {
		return errors.New("choose the file of your backup")
	}
	defer file.Close()
	recovery, err := p.wallet.Restore(r.Context(), file, r.PostFormValue("phrase"))
	if !recovery.Restored.IsZero() {
		return nil // the screen says what is unfinished, for as long as it is
	}
	return err
}
