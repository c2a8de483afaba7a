package walletsim

import (
	"errors"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/privacy"
)

type levelView struct{ Rules }

func (levelView) Levels() []string { return privacy.Levels }

func (p *phone) levelView(r *http.Request) (levelView, error) {
	rules, err := p.wallet.Preferences(r.Context())
	return levelView{rules}, err
}

func (p *phone) setLevel(_ http.ResponseWriter, r *http.Request) error {
	if !r.PostForm.Has("level") {
		return errors.New("choose one of the levels in the list")
	}
	_, err := p.wallet.SetLevel(r.Context(), r.PostFormValue("level"))
	return err
}
