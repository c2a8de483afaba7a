package queue

import "fmt"

// Bounds on a model, within which no step of solving it overflows or takes long.
const (
	minRate, maxRate = 1e-12, 1e12
	maxCount         = 1_000_000
)

// A Model is an M/M/c/K queue of notifications. Both rates are per the same unit of time.
type Model struct {
	// Rate is of events. Each makes a notification for every subscriber.
	Rate        float64
	Subscribers int
	// Notifiers is c.
	Notifiers int
	// ServiceRate is μ, the notifications that one busy notifier sends.
	ServiceRate float64
	// Capacity is K, which counts notifications in service too.
	Capacity int
}

// A Plan is how a model behaves in the long run. Times are in the unit of its rates.
type Plan struct {
	Lambda   float64 `json:"lambda"`   // the rate at which notifications arrive
	Rho      float64 `json:"rho"`      // the load offered to each notifier
	P0       float64 `json:"p0"`       // the probability that the queue is empty
	Loss     float64 `json:"loss"`     // the probability that it is full
	Lq       float64 `json:"lq"`       // the mean number waiting
	L        float64 `json:"l"`        // the mean number waiting or in service
	Wq       float64 `json:"wq"`       // the mean wait of an admitted notification
	W        float64 `json:"w"`        // the same, with its service
	Messages float64 `json:"messages"` // the estimate of overhead, 6 + 2L
}

// Solve returns the model's plan. It fails only for a value out of range.
func (m Model) Solve() (Plan, error) {
	if err := m.validate(); err != nil {
		return Plan{}, err
	}
	lambda := m.Rate * float64(m.Subscribers)
	load := lambda / m.ServiceRate
	weights := m.weights(load)

	// Every sum is of positive terms. Working out 1 − loss or W − 1/μ instead
	// would cancel all the digits of a small result.
	var withRoom, held, waiting float64
	for n, weight := range weights {
		if n < m.Capacity {
			withRoom += weight
		}
		held += weight * float64(n)
		waiting += weight * float64(max(n-m.Notifiers, 0))
	}
	total := withRoom + weights[m.Capacity]
	l, wq := held/total, waiting/withRoom/lambda
	return Plan{
		Lambda: lambda, Rho: load / float64(m.Notifiers),
		P0: weights[0] / total, Loss: weights[m.Capacity] / total,
		Lq: waiting / total, L: l, Wq: wq, W: wq + 1/m.ServiceRate,
		Messages: 6 + 2*l,
	}, nil
}

// weights returns the probability of holding each number of notifications,
// relative to the likeliest. Working outwards from that one, no weight exceeds
// 1, so nothing overflows and ρ = 1 is no special case.
func (m Model) weights(load float64) []float64 {
	// Below this a float64 loses digits, and a shrinking product sticks short of zero.
	const smallestNormal = 0x1p-1022

	likeliest := m.Capacity
	if load < float64(m.Notifiers) {
		likeliest = int(load)
	}
	// ratio is P(n) / P(n−1).
	ratio := func(n int) float64 { return load / float64(min(n, m.Notifiers)) }
	weights := make([]float64, m.Capacity+1)
	for n, weight := likeliest, 1.0; n <= m.Capacity && weight >= smallestNormal; n++ {
		weights[n] = weight
		weight *= ratio(n + 1)
	}
	for n, weight := likeliest, 1.0; n >= 0 && weight >= smallestNormal; n-- {
		weights[n] = weight
		weight /= ratio(n)
	}
	return weights
}

func (m Model) validate() error {
	isRate := func(x float64) bool { return x >= minRate && x <= maxRate } // false for NaN
	switch {
	case !isRate(m.Rate):
		return fmt.Errorf("the rate is %g, and must be from %g to %g", m.Rate, minRate, maxRate)
	case !isRate(m.ServiceRate):
		return fmt.Errorf("the service rate is %g, and must be from %g to %g", m.ServiceRate, minRate, maxRate)
	case m.Subscribers < 1 || m.Subscribers > maxCount:
		return fmt.Errorf("the number of subscribers is %d, and must be from 1 to %d", m.Subscribers, maxCount)
	case m.Notifiers < 1 || m.Notifiers > maxCount:
		return fmt.Errorf("the number of notifiers is %d, and must be from 1 to %d", m.Notifiers, maxCount)
	case m.Capacity < m.Notifiers || m.Capacity > maxCount:
		return fmt.Errorf("the capacity is %d; it counts notifications in service too, so it must be from %d (the notifiers) to %d", m.Capacity, m.Notifiers, maxCount)
	}
	return nil
}
