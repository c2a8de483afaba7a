package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
)

// reading goes through all the grants in a random order, over and over.
func (s *stage) reading(result *Result) rival {
	order := rand.Perm(len(s.tokens))
	var next atomic.Int64
	return rival{name: "read", children: []role{theBroker, hospital}, result: result, once: func(ctx context.Context) error {
		n := order[next.Add(1)%int64(len(order))]
		reading, err := s.party.Read(ctx, s.tokens[n])
		if err == nil && (len(reading.Values) != len(granted) || reading.Values["name"].Text() != nameOf(n)) {
			err = errors.New("a read did not give its person's values")
		}
		return err
	}}
}
