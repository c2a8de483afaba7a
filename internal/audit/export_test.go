package audit

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

const hospital = "hospital.example.org"

// then is long past, so every certificate here has expired.
var then = time.Date(2020, 3, 1, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newCA() *trust.CA { return must(trust.NewCA("Test", must(seal.NewKey().ECDSA()), then)) }

func certify(ca *trust.CA, address string, role trust.Role) seal.Signer {
	key := must(seal.NewKey().ECDSA())
	member := trust.Member{Address: address, Name: "Test", Roles: []trust.Role{role}}
	return seal.Signer{Key: key, Certificate: must(ca.IssueMember(member, key.Public(), then, time.Hour))}
}

func under(ca *trust.CA) Signers {
	return Signers{Verifier: trust.NewVerifier([]*x509.Certificate{ca.Root}, nil, time.Now)}
}

// exportOf returns the lines of an export with an entry for each action, and a
// checkpoint before every three.
func exportOf(signer seal.Signer, actions string) []string {
	var out bytes.Buffer
	export := must(NewExporter(&out))
	var head Head
	for group := range slices.Chunk(strings.Fields(actions), 3) {
		var links []Link
		var unsigned []Checkpoint
		for _, action := range group {
			l := Link{UnixMilli: then.UnixMilli(), Action: action, Attributes: "name birthdate", Digest: Digest(nil)}.After(head)
			head, links, unsigned = l.Head(), append(links, l), Cover(unsigned, l)
		}
		must(0, export.Checkpoint(must(unsigned[0].Sign(signer, then))))
		for _, l := range links {
			must(0, export.Entry(l))
		}
	}
	must(0, export.Checkpoint(must(Checkpoint{Head: head, Closing: true}.Sign(signer, then))))
	return strings.Fields(out.String())
}

func read(lines []string, signers Signers) (Report, error) {
	return ReadExport(strings.NewReader(strings.Join(lines, "\n")), signers, func(Link) {})
}

func TestTamperingWithAnExportIsFound(t *testing.T) {
	const actions = "enrol grant read wake claim sleep"
	ca := newCA()
	signer := certify(ca, hospital, trust.Authority)
	// 0 is the header; 1, 5 and 9 are checkpoints.
	good, rebuilt := exportOf(signer, actions), exportOf(signer, "enrol grant read wake refuse sleep")
	want := Report{Authority: hospital, Entries: 6, Checkpoints: 3, Signed: then}
	if got, err := read(good, under(ca)); err != nil || got != want {
		t.Fatalf("got %+v (%v), want %+v", got, err, want)
	}

	with := func(i int, lines ...string) []string { return slices.Concat(good[:i], lines, good[i+1:]) }
	edit := func(i int, old, text string) []string { return with(i, strings.Replace(good[i], old, text, 1)) }
	resign := func(typ string, change func(*Checkpoint)) []string {
		var line checkpointLine
		must(0, json.Unmarshal([]byte(good[1]), &line))
		c := must(under(ca).Verify(line.Checkpoint, 0))
		change(&c)
		line.Checkpoint = must(signer.Sign(cmp.Or(typ, checkpointType), must(json.Marshal(c))))
		return with(1, string(must(json.Marshal(line))))
	}
	other := exportOf(certify(ca, "clinic.example.org", trust.Authority), actions)
	for what, c := range map[string]struct {
		lines []string
		named string
	}{
		"an action":                {edit(3, "grant", "read"), "entry 2 has been edited"},
		"a time":                   {edit(4, "12:00", "11:00"), "entry 3 has been edited"},
		"a finer time":             {edit(4, ".000Z", ".0001Z"), "entry 3 has been edited"},
		"an attribute":             {edit(6, `"name",`, ""), "entry 4 has been edited"},
		"attributes run together":  {edit(6, `","birthdate`, " birthdate"), "entry 4 has been edited"},
		"a digest":                 {edit(2, `"digest":"e`, `"digest":"f`), "entry 1 has been edited"},
		"an added member":          {edit(2, "{", `{"subject":"x",`), "entry 1 has been edited"},
		"a repeated member":        {edit(2, "{", `{"action":"x",`), "entry 1 has been edited"},
		"a removed entry":          {with(3), "entry 2 has been removed"},
		"a removed last entry":     {with(8), "entry 6 has been removed"},
		"a repeated entry":         {with(3, good[3], good[3]), "entry 3 "},
		"swapped entries":          {slices.Concat(good[:6], []string{good[7], good[6]}, good[8:]), "entry 4 has been removed or moved"},
		"a rebuilt chain":          {slices.Concat(good[:6], rebuilt[6:9], good[9:]), "entry 5 is not the one"},
		"matching marks":           {resign("", func(c *Checkpoint) { c.Hash = Digest(nil) }), "entries from 1 to 3"},
		"a removed checkpoint":     {with(5), "entry 4 has been added, or its checkpoint removed"},
		"a removed beginning":      {slices.Concat(good[:1], good[5:]), "starts at entry 1 has been removed"},
		"a removed end":            {good[:5], "stops after entry 3"},
		"an end cut out":           {slices.Concat(good[:5], good[9:]), "starts at entry 4 has been removed"},
		"only the header":          {good[:1], "stops after entry 0"},
		"another log's end":        {with(9, rebuilt[9]), "another log"},
		"more after the end":       {with(9, good[9], good[8]), "follows the closing"},
		"an endless line":          {with(2, strings.Repeat("x", maxLine)), "line 3 is longer"},
		"an edited checkpoint":     {edit(5, ".eyJ", ".eyK"), "starts at entry 4 has been edited"},
		"another type of JWS":      {resign("ofelia-grant+jwt", func(*Checkpoint) {}), "has been edited"},
		"too many marks":           {resign("", func(c *Checkpoint) { c.Sequence = 1 }), "malformed"},
		"an expired signer":        {resign("", func(c *Checkpoint) { c.IssuedAt += 7200 }), "not in date"},
		"a second authority":       {with(5, other[5]), "is by clinic.example.org"},
		"a signer in another role": {exportOf(certify(ca, hospital, trust.RelyingParty), actions), "not signed by an authority"},
		"another root":             {exportOf(certify(newCA(), hospital, trust.Authority), actions), "root that is not among"},
	} {
		if _, err := read(c.lines, under(ca)); !errors.Is(err, ErrTampered) || !strings.Contains(err.Error(), c.named) {
			t.Errorf("%s: got %v, want %q", what, err, c.named)
		}
	}

	own := under(ca)
	own.Address = hospital
	if _, err := read(other, own); !errors.Is(err, ErrTampered) {
		t.Errorf("another authority's export: %v", err)
	}
	for _, c := range []struct {
		lines []string
		says  string
	}{
		{nil, "not an export"},
		{good[1:], "not an export"},
		{edit(0, "1", "2"), "upgrade OFELIA"},
		{resign("", func(c *Checkpoint) { c.Version++ }), "upgrade OFELIA"},
	} {
		if _, err := read(c.lines, under(ca)); err == nil || errors.Is(err, ErrTampered) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want %q", err, c.says)
		}
	}
}

func FuzzReadExport(f *testing.F) {
	ca := newCA()
	good := exportOf(certify(ca, hospital, trust.Authority), "enrol grant read wake")
	f.Add(strings.Join(good, "\n"))
	f.Add(strings.Join(good, "\r\n"))
	f.Add(strings.Join(good[:3], "\n"))
	f.Fuzz(func(t *testing.T, export string) {
		var seen []string
		_, err := ReadExport(strings.NewReader(export), under(ca), func(l Link) { seen = append(seen, l.Action) })
		if err == nil && strings.Join(seen, " ") != "enrol grant read wake" {
			t.Errorf("verified %q", seen)
		}
	})
}
