package aa

import (
	"io"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func onBothDatabases(t *testing.T, test func(*ledger)) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) { test(newLedger(t, "")) })
	t.Run("MariaDB", func(t *testing.T) { test(newLedger(t, testenv.MariaDB(t))) })
}

func TestTamperingWithTheDatabaseIsFound(t *testing.T) {
	onBothDatabases(t, func(l *ledger) {
		for range 2 {
			l.addReads(3)
			l.sign()
		}
		l.addReads(2)
		restore := l.backUp()
		found := func(what, named string) {
			_, err := l.VerifyAudit(l.t.Context())
			l.finds(what, err, named)
			_, err = l.ExportAudit(l.t.Context(), io.Discard)
			l.finds(what+", on export", err, "")
			restore()
			l.verifies(8, 2, 2)
		}

		const swap = `UPDATE audit SET seq = 99 WHERE seq = 4; UPDATE audit SET seq = 4 WHERE seq = 5; UPDATE audit SET seq = 5 WHERE seq = 99`
		for _, c := range []struct{ edit, named string }{
			{`UPDATE audit SET attributes = 'name' WHERE seq IN (2, 5)`, "entry 2 "},
			{`UPDATE audit SET action = 'refuse' WHERE seq = 7`, "entry 7 "},
			{`UPDATE audit SET at = at - 1 WHERE seq = 3`, "entry 3 "},
			{`UPDATE audit SET subject = 'someone' WHERE seq = 4`, "entry 4 "},
			{`UPDATE audit SET hash = '' WHERE seq = 1`, "entry 1 "},
			{`UPDATE audit SET details = (SELECT details FROM kept_audit WHERE seq = 4) WHERE seq = 3`, "entry 3 "},
			{swap, "entry 4 "},
			{`DELETE FROM audit WHERE seq = 5`, "entry 5 "},
			{`DELETE FROM audit WHERE seq = 8`, "entry 8 "},
			{`DELETE FROM audit`, "entry 1 "},
			{`INSERT INTO audit SELECT 9, at, action, attributes, subject, details, digest, hash FROM kept_audit WHERE seq = 8`, "from 9 "},
			{`DELETE FROM audit WHERE seq = 8; UPDATE audit_head SET seq = 7, hash = (SELECT hash FROM audit WHERE seq = 7)`, "forged"},
			{`DELETE FROM audit; DELETE FROM audit_checkpoints; UPDATE audit_head SET seq = 0, hash = '', tag = ''`, "forged"},
			{`DELETE FROM audit_checkpoints WHERE first_seq = 1`, "checkpoint that starts at entry 1 "},
			{`UPDATE audit_checkpoints SET jws = 'e30.e30.e30' WHERE first_seq = 4`, "checkpoint that starts at entry 4 "},
			{`UPDATE audit_checkpoints SET first_seq = 5 WHERE first_seq = 4`, "checkpoint that starts at entry 5 "},
		} {
			l.exec(c.edit)
			found(c.edit, c.named)
		}

		for _, c := range []struct {
			what, named string
			change      func([]forgery) []forgery
		}{
			{"another subject", "entry 2 ", func(e []forgery) []forgery { e[1].Subject = "someone"; return e }},
			{"another action", "entry 5 ", func(e []forgery) []forgery { e[4].Action = "refuse"; return e }},
			{"a removal", "entry 4 ", func(e []forgery) []forgery { return slices.Delete(e, 3, 4) }},
			{"an insertion", "entry 3 ", func(e []forgery) []forgery { return slices.Insert(e, 2, e[0]) }},
			{"a swap", "entry 5 ", func(e []forgery) []forgery { e[4], e[5] = e[5], e[4]; return e }},
			{"a shorter log", "entry 6 ", func(e []forgery) []forgery { return e[:5] }},
			{"an empty log", "entry 1 ", func([]forgery) []forgery { return nil }},
		} {
			l.rewrite(c.change)
			found(c.what+", with the key", c.named)
		}
		l.rewrite(func(e []forgery) []forgery { return e })
		l.verifies(8, 2, 2)
	})
}

func TestAColumnOfTheWrongTypeIsAnEdit(t *testing.T) {
	t.Parallel()
	l := newLedger(t, "")
	l.addReads(3)
	l.exec(`UPDATE audit SET at = 'yesterday' WHERE seq = 2`)
	_, err := l.VerifyAudit(t.Context())
	l.finds("text for a time", err, "entry 2 ")
}
