package bench

import (
	"math"
	"os"
	"time"

	"github.com/prometheus/procfs"
)

const sampleInterval = 100 * time.Millisecond

// Usage is what one process took under load. Only Linux reports it.
type Usage struct {
	Role string `json:"role"`
	// CPU is in microseconds for each exchange, and PeakMemory is resident MiB.
	CPU        float64 `json:"cpu_us"`
	PeakMemory float64 `json:"peak_mib"`
}

type process struct {
	role string
	pid  int
}

// processes returns those that work for a rival. A peer's are not ours to know.
func (s *stage) processes(children []role) []process {
	if children == nil {
		return nil
	}
	all := []process{{"relying party", os.Getpid()}}
	for _, r := range children {
		all = append(all, process{map[role]string{theBroker: "broker", bareBroker: "broker", hospital: "authority", bareAuthority: "authority"}[r], s.children[r].PID()})
	}
	if pid, apart := s.server.PID(); apart {
		return append(all, process{string(s.XMPP), pid})
	}
	all[0].role += " and server"
	return all
}

// A meter adds up what some processes use over several spells.
type meter struct {
	totals []Usage // with CPU in seconds
	failed bool
}

// start begins a spell, which lasts until stop is called.
func (m *meter) start(processes []process) (stop func()) {
	if m.totals == nil {
		m.totals = make([]Usage, len(processes))
	}
	m.sample(processes, -1)
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-time.After(sampleInterval):
				m.sample(processes, 0)
			case <-stopping:
				m.sample(processes, +1)
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// sample notes each process's memory, and adds its CPU time so far, times sign.
func (m *meter) sample(processes []process, sign float64) {
	for i, p := range processes {
		proc, err := procfs.NewProc(p.pid)
		var stat procfs.ProcStat
		if err == nil {
			stat, err = proc.Stat()
		}
		m.failed = m.failed || err != nil
		total := &m.totals[i]
		total.Role, total.CPU = p.role, total.CPU+sign*stat.CPUTime()
		total.PeakMemory = max(total.PeakMemory, math.Ceil(float64(stat.ResidentMemory())/(1<<20)))
	}
}

func (m *meter) usage(exchanges int) (each []Usage) {
	if m.failed {
		return nil
	}
	for _, total := range m.totals {
		total.CPU = math.Round(total.CPU * 1e6 / float64(exchanges))
		each = append(each, total)
	}
	return each
}
