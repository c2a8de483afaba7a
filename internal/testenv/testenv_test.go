package testenv_test

import (
	"database/sql"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	_ "github.com/go-sql-driver/mysql"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// ending records how a test would have ended.
type ending struct {
	testing.TB
	how string
}

func (e *ending) Skip(args ...any) {
	e.how = "skip: " + fmt.Sprint(args...)
	runtime.Goexit()
}

func (e *ending) Fatalf(format string, args ...any) {
	e.how = "fail: " + fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestWhatIsMissingSkipsButFailsInCI(t *testing.T) {
	testenv.SilenceNotices(t)
	for ci, verdict := range map[string]string{"": "skip: ", "true": "fail: "} {
		t.Setenv("CI", ci)
		for advice, need := range map[string]func(testing.TB){
			"apt install some-package": func(t testing.TB) { testenv.Tool(t, "no-such-program", "some-package") },
			"npm ci --prefix tools":    func(t testing.TB) { testenv.NodeModule(t, "no-such/module.js") },
			"no-such-file is missing":  func(t testing.TB) { testenv.Shared(t, "no-such-file") },
		} {
			e, done := &ending{TB: t}, make(chan struct{})
			go func() {
				defer close(done)
				need(e)
			}()
			<-done
			if !strings.HasPrefix(e.how, verdict) || !strings.Contains(e.how, advice) {
				t.Errorf("CI=%s: got %q, want %s%s", ci, e.how, verdict, advice)
			}
		}
	}
}

func TestSharedIgnoresTheWorkingDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	if info, err := os.Stat(testenv.Shared(t, "data", "csv", "patients.csv")); err != nil || info.Size() == 0 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestMariaDBIsEmptyAndTransactional(t *testing.T) {
	db, err := sql.Open("mysql", testenv.MariaDB(t))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(t.Context(), "CREATE TABLE t (id INT PRIMARY KEY)"); err != nil {
		t.Fatal(err)
	}
	var engines string
	err = db.QueryRowContext(t.Context(), "SELECT GROUP_CONCAT(engine) FROM information_schema.tables WHERE table_schema = DATABASE()").Scan(&engines)
	if err != nil || engines != "InnoDB" {
		t.Errorf("got tables on %q, %v; want one on InnoDB", engines, err)
	}
}

func TestClockRunsAndJumps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
		clock := testenv.NewClock(start)
		time.Sleep(time.Second)
		clock.Advance(time.Hour)
		if got := clock.Now().Sub(start); got != time.Hour+time.Second {
			t.Errorf("moved by %v", got)
		}
	})
}
