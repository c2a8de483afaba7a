package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime/pprof"
)

// A profiler records its own process's use of the CPU.
type profiler struct{ recorded bytes.Buffer }

func (p *profiler) start() error {
	p.recorded.Reset()
	return pprof.StartCPUProfile(&p.recorded)
}

func (p *profiler) stop() []byte {
	pprof.StopCPUProfile()
	return p.recorded.Bytes()
}

func (p *profiler) handle(routes *http.ServeMux) {
	routes.HandleFunc("/profile/start", func(w http.ResponseWriter, _ *http.Request) {
		if err := p.start(); err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
		}
	})
	routes.HandleFunc("/profile/stop", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(p.stop()) })
}

// profile runs work. If profiles are wanted, it saves one of this process, and one of each role.
func (s *stage) profile(ctx context.Context, name string, roles []role, work func() error) error {
	if s.Profiles == "" {
		return work()
	}
	var own profiler
	err := errors.Join(os.MkdirAll(s.Profiles, 0o700), own.start())
	for _, r := range roles {
		_, startErr := s.children[r].get(ctx, "/profile/start")
		err = errors.Join(err, startErr)
	}
	if err != nil {
		own.stop()
		return err
	}
	err = work()
	save := func(r role, profile []byte) error {
		return os.WriteFile(filepath.Join(s.Profiles, fmt.Sprintf("%s-%s.pprof", name, r)), profile, 0o600)
	}
	err = errors.Join(err, save("party", own.stop()))
	for _, r := range roles {
		profile, stopErr := s.children[r].get(ctx, "/profile/stop")
		err = errors.Join(err, stopErr, save(r, profile))
	}
	return err
}
