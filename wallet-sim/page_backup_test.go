package walletsim_test

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
)

// download presses a button, and returns the path of the backup that the browser saves.
func (s *story) download(target string) string {
	dir := s.t.TempDir()
	must(chromedp.Call(s.Context(), browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir,
	}))
	s.Press(target)
	var saved []string
	testenv.Eventually(s.t, "the download", func() bool {
		saved = must(filepath.Glob(filepath.Join(dir, "wallet-*.backup")))
		return len(saved) > 0
	})
	return saved[0]
}

func (s *story) losePhone(token rp.Token) {
	ctx := s.t.Context()
	s.open("home", "#backup-reminder a")
	s.Expect("#backup", "no backup yet")
	s.Audit("backup")
	file := s.download("name=Download a backup")
	s.Expect("#backup", "Last backed up")

	next := s.another(must(s.f.EmptyWallet(ctx)))
	next.Press("#to-restore")
	next.Upload("name=Your backup", file)
	next.Type("[name=phrase]", "some other words")
	next.Press("name=Restore my wallet")
	next.Expect("#restore .problem", "not this wallet's recovery phrase")
	next.Audit("restore")
	next.Type("[name=phrase]", s.wallet.Phrase)
	next.Press("name=Restore my wallet")
	next.Expect("#restored", "The old phone is cut off", "could reach the old phone")
	next.ExpectGone("[name=phrase]")
	next.Without("body", s.wallet.Phrase)
	if address := webtest.Eval[string](next.Browser, "body", "location.href"); !strings.HasSuffix(address, "?screen=restore") {
		s.t.Errorf("the page is at %s", address)
	}
	next.Audit("restored")

	next.Press("name=See what you are sharing")
	next.Expect(".grant", "Foxglove")
	must(s.f.Shop.Read(ctx, token))
	next.Press(".grant .revoke")
	next.ExpectGone(".grant")
	if _, err := s.f.Shop.Read(ctx, token); !errors.Is(err, rp.ErrRevoked) {
		s.t.Errorf("after a revocation from the new phone: %v", err)
	}

	s.open("more", "#to-family")
	s.Type("name=Their name", "Anyone\n")
	s.Expect("#ask-person .problem", "restored on another device")
}
