package walletsim_test

import (
	"os"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// walk stays at its first point for longer than any test.
const walk = `<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>
<trkpt lat="-33.5" lon="18.25"><time>2026-05-01T09:00:00Z</time></trkpt>
<trkpt lat="-33.6" lon="18.35"><time>2026-05-02T09:00:00Z</time></trkpt>
</trkseg></trk></gpx>`

func (s *story) file(name, content string) string {
	path := filepath.Join(s.t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

func (s *story) usePhone() {
	ctx := s.t.Context()
	s.open("data", "#to-this-phone")
	s.Expect("#readers", markedName, "Where you are")
	s.Press("name=Add a detail")
	s.Choose("name=What it is", "Something else")
	s.Type("name=Its name", "<b>")
	s.Type("name=Its value", `"><img src=x>`+"\n")
	s.Expect("#add-detail .problem", `"<b>" is not`)
	s.Type("name=Its name", "Pet name\n")
	s.Expect("#typed", "Pet name", `"><img src=x>`)
	s.Press("#typed name=Change")
	s.Type("#typed [name=value]", "<i>Bo</i>\n")
	s.Expect("#typed", "<i>Bo</i>")

	s.Press("name=Replay a journey")
	s.Upload("name=A GPX file", s.file("empty.gpx", "hello"))
	s.Press("name=Play")
	s.Expect("#replay .problem", "GPX")
	s.Upload("name=A GPX file", s.file("walk.gpx", walk))
	s.Choose("name=Speed", "10 times as fast")
	s.Tick("name=Start again at the end", true)
	s.Press("name=Play")
	s.Expect("#replaying", "walk.gpx", "10 times as fast, over and over")
	s.Expect("#sensor-gps", "33.50000° S, 18.25000° E")
	s.Audit("this-phone")
	s.Press("name=Stop")
	s.ExpectGone("#replaying")

	s.Press("#sensor-gps .switch")
	s.Expect("#sensor-gps", "Off")
	s.Press("name=Remove: Pet name")
	testenv.Eventually(s.t, "the phone to hold nothing", func() bool {
		own := must(s.wallet.Phone(ctx))
		return len(own.Details)+len(own.Sensors) == 0
	})
}
