package queue

import (
	"context"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	arrivals    = 50_000
	urgentShare = 0.25
)

// A tally is what became of the arrivals of one priority. Times are in seconds.
type tally struct{ served, waited, stayed float64 }

// simulate sends a model's traffic through a real queue, in virtual time.
func simulate(t *testing.T, m Model) (measured Plan, urgent, routine tally) {
	synctest.Test(t, func(t *testing.T) {
		var (
			q          = New(Options{Workers: m.Notifiers, Capacity: m.Capacity})
			random     = rand.New(rand.NewPCG(1, 2))
			start      = time.Now()
			mu         sync.Mutex
			held, idle float64
			unfinished sync.WaitGroup
		)
		exponential := func(rate float64) time.Duration {
			return time.Duration(random.ExpFloat64() / rate * float64(time.Second))
		}
		go q.Run(t.Context())
		for range arrivals {
			time.Sleep(exponential(m.Rate * float64(m.Subscribers)))
			arrived, service, kind := time.Now(), exponential(m.ServiceRate), &routine
			if random.Float64() < urgentShare {
				kind = &urgent
			}
			mu.Lock()
			if held == 0 {
				idle++ // Poisson arrivals see the queue as it is on average
			}
			err := q.Offer(kind == &urgent, func(context.Context) {
				defer unfinished.Done()
				waited := time.Since(arrived)
				time.Sleep(service)
				mu.Lock()
				defer mu.Unlock()
				held--
				kind.served++
				kind.waited += waited.Seconds()
				kind.stayed += time.Since(arrived).Seconds()
			})
			if err == nil {
				held++
				unfinished.Add(1)
			}
			mu.Unlock()
		}
		unfinished.Wait()

		span := time.Since(start).Seconds()
		served, waited, stayed := urgent.served+routine.served, urgent.waited+routine.waited, urgent.stayed+routine.stayed
		measured = Plan{
			P0: idle / arrivals, Loss: 1 - served/arrivals,
			Lq: waited / span, L: stayed / span, Wq: waited / served, W: stayed / served, Messages: 6 + 2*stayed/span,
		}
	})
	return measured, urgent, routine
}

// Priority changes who waits, but not how many, so the model holds for the two kinds together.
func TestTheRealQueueAgreesWithTheModel(t *testing.T) {
	const (
		meanTolerance        = 0.05 // relative
		probabilityTolerance = 0.01 // absolute
	)
	for name, m := range map[string]Model{"ρ=0.8": {0.24, 10, 3, 1, 8}, "ρ=1": {0.625, 10, 5, 1.25, 12}, "ρ=1.5": {0.6, 10, 4, 1, 20}} {
		t.Run(name, func(t *testing.T) {
			measured, urgent, routine := simulate(t, m)
			for figure, want := range solve(t, m).figures() {
				got, tolerance := measured.figures()[figure], meanTolerance*want
				if figure == "p0" || figure == "loss" {
					tolerance = probabilityTolerance
				}
				t.Logf("%s: model %.4f, simulated %.4f", figure, want, got)
				if !(math.Abs(got-want) <= tolerance) {
					t.Errorf("%s is off by more than %.4f", figure, tolerance)
				}
			}
			urgentWait, routineWait := urgent.waited/urgent.served, routine.waited/routine.served
			t.Logf("wait: urgent %.4f, routine %.4f", urgentWait, routineWait)
			if !(urgentWait < routineWait/2) {
				t.Error("urgent jobs should wait less than half as long as routine ones")
			}
		})
	}
}
