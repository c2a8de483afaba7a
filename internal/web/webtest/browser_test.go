package webtest

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// site serves a page with its style sheet and script, under a strict policy.
func site(t *testing.T, body, style, script string) string {
	files := map[string][2]string{
		"/": {"text/html", `<!doctype html><html lang="en"><title>Test</title><link rel="stylesheet" href="style">` +
			`<script src="script" defer></script><main>` + body + `</main></html>`},
		"/frame":  {"text/html", `<!doctype html><button>Before</button><input aria-label="Framed">`},
		"/style":  {"text/css", style},
		"/script": {"text/javascript", script},
	}
	return Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'")
		w.Header().Set("Content-Type", files[r.URL.Path][0])
		_, _ = io.WriteString(w, files[r.URL.Path][1])
	}))
}

func wantPrefixes(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got %q, want these starts: %q", got, want)
	}
}

func TestAuditFindsEachFaultInItsOwnLook(t *testing.T) {
	testenv.NodeModule(t, axeFile)
	shots := t.TempDir()
	t.Setenv("OFELIA_SCREENSHOTS", shots)
	b := Open(t, site(t, `<p>Faint in the dark</p><div>Wide</div>`,
		`div { width: 500px } @media (prefers-color-scheme: dark) { p { color: #ccc } }`, ""))
	b.Phone()
	wantPrefixes(t, b.audit("faulty"),
		"phone-light: the page scrolls sideways",
		"phone-dark: the page scrolls sideways",
		"phone-dark: color-contrast: <p>",
		"desktop-dark: color-contrast: <p>")
	if width := Eval[int](b, "html", "innerWidth"); width != 360 {
		t.Errorf("the audit left a width of %d", width)
	}
	if files, err := os.ReadDir(shots); len(files) != 4 {
		t.Errorf("got screenshots %v, %v", files, err)
	}
}

func TestFaultsOfKeyboardAndScriptAreCaught(t *testing.T) {
	b := Open(t, site(t, `<button>Fine</button><span role="button">Mouse only</span><button id="bare">Bare</button>`,
		`#bare { outline: none }`, ""))
	for target, want := range map[string]string{"name=Mouse only": "did not reach", "name=Bare": "no outline"} {
		if err := b.reach(target); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", target, err, want)
		}
	}

	b.Load(site(t, `<p style="color: red">Inline</p>`, "", `throw new Error("broken")`))
	got := b.complaints.take(b.ctx)
	if all := strings.Join(got, "\n"); len(got) != 2 || !strings.Contains(all, "Content Security Policy") || !strings.Contains(all, "broken") {
		t.Errorf("got complaints %q", got)
	}
}

const form = `<form>
<label>Name <input name="name" value="old"></label>
<input name="note" aria-label="Note" value="old">
<label>Persona <select name="persona"><option>Home<option disabled>Club<option>Shop<option value="w">Work</select></label>
<label><input type="checkbox" name="email" checked> Email</label>
<label><input type="radio" name="for" value="hour" checked> An hour</label>
<label><input type="radio" name="for" value="day"> A day</label>
<label><input type="radio" name="for" value="year"> A year</label>
<input type="time" name="from" aria-label="From">
<label>Picture <input type="file" name="picture"></label>
<button>Send</button></form><iframe id="inner" src="frame"></iframe><output>Nothing</output>`

func TestKeyboardFillsInAForm(t *testing.T) {
	picture := filepath.Join(t.TempDir(), "code.png")
	if err := os.WriteFile(picture, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	b := Open(t, site(t, form, "", `onsubmit = (event) => {
		event.preventDefault();
		document.querySelector("output").append([...new FormData(event.target)].map(([k, v]) => " " + k + "=" + (v.name ?? v)).join(""));
	}`))
	b.Type("inner >> name=Framed", "within")
	b.Upload("name=Picture", picture)
	b.Type("name=From", "0930A")
	b.Tick("name=A year", true)
	b.Tick("form name=Email", false)
	b.Choose("name=Persona", "Work")
	b.Type("name=Note", "")
	b.Type("[name=name]", "Inês\n")
	b.Expect("output", "name=Inês note= persona=w for=year from=09:30 picture=code.png")
	if got := Eval[string](b, "inner >> input", "e.value"); got != "within" {
		t.Errorf("the frame's field holds %q", got)
	}
}

func TestAControlThatIsReplacedIsPressedOnce(t *testing.T) {
	// The button is replaced at the last moment: once it is being watched.
	b := Open(t, site(t, `<button>Go</button><a href="frame">On</a><output>Pressed:</output>`, "", `
		onclick = () => document.querySelector("output").append("x");
		const aim = webtest.aim;
		webtest.aim = (e, type) => {
			webtest.aim = aim;
			const aimed = aim(e, type);
			e.replaceWith(e.cloneNode(true));
			document.querySelector("a").focus();
			return aimed;
		}`))
	b.Press("name=Go")
	if got := b.Text("output"); got != "Pressed:x" {
		t.Errorf("got %q", got)
	}

	other := b.Another(site(t, `<a href="frame">On</a>`, "", ""))
	for _, window := range []*Browser{b, other} {
		window.Press("name=On")
		window.Expect("name=Before")
	}
}

func TestTheCameraSeesEachPicture(t *testing.T) {
	b := Open(t, site(t, `<video muted></video>`, "", `async function snap(video) {
		video.srcObject = await navigator.mediaDevices.getUserMedia({video: true});
		await video.play();
		const canvas = Object.assign(document.createElement("canvas"), {width: video.videoWidth, height: video.videoHeight});
		canvas.getContext("2d").drawImage(video, 0, 0);
		video.srcObject.getTracks().forEach((track) => track.stop());
		return canvas.toDataURL().split(",")[1];
	}`))
	for _, text := range []string{"first", "second"} {
		picture, err := qr.PNG(text)
		b.check(err)
		b.ShowCamera(picture)
		seen, err := base64.StdEncoding.DecodeString(Eval[string](b, "video", "snap(e)"))
		b.check(err)
		if got, err := qr.Decode(bytes.NewReader(seen)); got != text {
			t.Errorf("the camera saw %q (%v), want %q", got, err, text)
		}
	}
}
