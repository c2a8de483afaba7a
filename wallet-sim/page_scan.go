package walletsim

import (
	"io"
	"net/http"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/qr"
)

var scanScreen = screen{
	name: "scan", title: "Scan", icon: "scan", tab: true,
	view:    func(*phone, *http.Request) (any, error) { return nil, nil },
	actions: map[string]action{"scan": (*phone).scan, "find-code": (*phone).findCode},
}

func (p *phone) scan(w http.ResponseWriter, r *http.Request) error {
	var scanned Scanned
	picture, _, err := r.FormFile("picture")
	if err == nil {
		defer picture.Close()
		scanned, err = p.wallet.ScanImage(r.Context(), picture)
	} else {
		scanned, err = p.wallet.ScanAs(r.Context(), r.PostFormValue("persona"), r.PostFormValue("link"))
	}
	if scanned.Kind == LinkPortal {
		return p.Render(w, "portal-code", scanned)
	}
	if err != nil || scanned.RecoveryPhrase == "" {
		return err
	}
	// The phrase is in this reply alone: nothing keeps it.
	return p.Render(w, "phrase", strings.Fields(scanned.RecoveryPhrase))
}

// findCode answers with the text of the QR code in one of the camera's frames,
// or with nothing, as it does for most of them.
func (*phone) findCode(w http.ResponseWriter, r *http.Request) error {
	frame, _, err := r.FormFile("frame")
	if err != nil {
		return err
	}
	defer frame.Close()
	text, _ := qr.Decode(frame)
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, text) // the browser has gone
	return nil
}
