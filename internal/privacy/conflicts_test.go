package privacy

import (
	"strings"
	"testing"
)

func TestConflicts(t *testing.T) {
	const allow, ask, deny = "decision='allow', ", "decision='ask', ", "decision='deny', "
	const gps, all = "attributes=['gps']", "attributes=['*']"
	for _, c := range []struct{ a, b, want string }{
		{allow + gps, deny + gps, `Rule "a" can never apply to gps: rule "b" covers`},
		{allow + gps, ask + gps, `Rules "b" and "a" contradict each other about gps: one says to ask and the other to allow`},
		{ask + gps, ask + gps, `Rule "b" adds nothing about gps: rule "a"`},
		{ask + gps, ask + gps + ", retention_days=1", `Rules "a" and "b" accept different terms`},
		{ask + gps + ", precision='city'", ask + gps + ", precision='country'", `Rules "a" and "b" contradict each other about gps: one says to give city instead`},
		{deny + gps + ", days=['sat'], hours='22:00-02:00'", allow + gps + ", days=['sun']", `Rules "a" and "b" contradict`},
		{deny + gps + ", hours='00:00-24:00'", allow + gps, `Rule "b" can never apply to gps: rule "a" covers`},
		{allow + all + ", parties=['a.org']", deny + gps, `Rule "b" says to refuse gps, but where rule "a" applies too, it prevails`},
		{ask + "attributes=['birthdate'], precision='birth_year'", deny + "attributes=['birth_year']", `Rule "a" can never apply to birth_year: rule "b"`},
		{allow + gps, deny + all, ""},
		{allow + gps + ", parties=['a.org']", deny + gps + ", service_types=['shop']", ""},
		{allow + gps + ", personas=['work']", deny + gps + ", personas=['home']", ""},
		{allow + gps + ", hours='09:00-17:00'", deny + gps + ", hours='17:00-09:00'", ""},
	} {
		text := "version=1\nlevel='strict'\nrule=[{id='a', " + c.a + "}, {id='b', " + c.b + "}]"
		got := preferencesOf(t, text).Conflicts()
		if c.want == "" && len(got) > 0 || c.want != "" && (len(got) != 1 || !strings.HasPrefix(got[0], c.want)) {
			t.Errorf("%s\ngot %q, want %q", text, got, c.want)
		}
	}
}

func TestLevelsHaveNoConflicts(t *testing.T) {
	for _, level := range Levels {
		text, err := levelFiles.ReadFile("levels/" + level + ".toml")
		if err != nil {
			t.Fatal(err)
		}
		if got := preferencesOf(t, string(text)).Conflicts(); len(got) > 0 {
			t.Errorf("%s: %q", level, got)
		}
	}
}
