package queue

import (
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"
)

func solve(t *testing.T, m Model) Plan {
	t.Helper()
	plan, err := m.Solve()
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func (p Plan) figures() map[string]float64 {
	return map[string]float64{"p0": p.P0, "loss": p.Loss, "lq": p.Lq, "l": p.L, "wq": p.Wq, "w": p.W, "messages": p.Messages}
}

// exactly works out the textbook's definitions with no rounding until the end.
func exactly(m Model) Plan {
	lambda := new(big.Rat).Mul(new(big.Rat).SetFloat64(m.Rate), big.NewRat(int64(m.Subscribers), 1))
	mu := new(big.Rat).SetFloat64(m.ServiceRate)
	load := new(big.Rat).Quo(lambda, mu)
	times := func(x *big.Int, n int) *big.Int { return new(big.Int).Mul(x, big.NewInt(int64(n))) }

	// Starting from a common denominator keeps every weight a whole number.
	first := big.NewInt(1)
	for n := 1; n <= m.Capacity; n++ {
		first.Mul(first, times(load.Denom(), min(n, m.Notifiers)))
	}
	weight, total, held, waiting := new(big.Int).Set(first), new(big.Int).Set(first), new(big.Int), new(big.Int)
	for n := 1; n <= m.Capacity; n++ {
		weight.Mul(weight, load.Num()).Quo(weight, times(load.Denom(), min(n, m.Notifiers)))
		total.Add(total, weight)
		held.Add(held, times(weight, n))
		waiting.Add(waiting, times(weight, max(n-m.Notifiers, 0)))
	}
	share := func(x *big.Int) *big.Rat { return new(big.Rat).SetFrac(x, total) }
	round := func(x *big.Rat) float64 { f, _ := x.Float64(); return f }

	loss, l := share(weight), share(held)
	w := new(big.Rat).Quo(l, new(big.Rat).Mul(lambda, new(big.Rat).Sub(big.NewRat(1, 1), loss)))
	return Plan{
		P0: round(share(first)), Loss: round(loss), Lq: round(share(waiting)), L: round(l),
		W: round(w), Wq: round(new(big.Rat).Sub(w, new(big.Rat).Inv(mu))), Messages: 6 + 2*round(l),
	}
}

func TestSolveAgreesWithExactArithmetic(t *testing.T) {
	const tolerance = 1e-12 // relative
	for name, m := range map[string]Model{
		"one server":            {1, 1, 1, 2, 3},
		"no waiting room":       {3, 2, 8, 1, 8},
		"moderate load":         {0.5, 10, 5, 1.25, 100},
		"ρ = 1":                 {0.625, 10, 5, 1.25, 100},
		"ρ just under 1":        {5 - 0x1p-40, 1, 5, 1, 500},
		"ρ just over 1":         {5 + 0x1p-40, 1, 5, 1, 500},
		"ρ = 1, large":          {80, 10, 800, 1, 5000},
		"ρ = 3, large":          {150, 10, 500, 1, 5000},
		"ρ = 0.95, large":       {57, 10, 600, 1, 4000},
		"tiny loss and wait":    {0.125, 1, 35, 1, 100},
		"loss below any float":  {9, 1, 10, 1, 9000},
		"nearly all lost":       {maxRate, maxCount, 2, minRate, 10},
		"nearly nothing to do":  {minRate, 1, 2, maxRate, 10},
		"rates with no pattern": {0.37, 7, 3, 0.91, 60},
	} {
		t.Run(name, func(t *testing.T) {
			got := solve(t, m).figures()
			for figure, want := range exactly(m).figures() {
				if !(math.Abs(got[figure]-want) <= tolerance*want) {
					t.Errorf("%s is %g, want %g", figure, got[figure], want)
				}
			}
		})
	}
}

// With one server at ρ = 1, every state is equally likely.
func TestTheLargestModel(t *testing.T) {
	plan := solve(t, Model{1, 1, 1, 1, maxCount})
	want(t, "loss", plan.Loss, 1.0/(maxCount+1))
	want(t, "l", plan.L, maxCount/2)
}

func TestSolveNamesTheValueOutOfRange(t *testing.T) {
	bad := map[Model]string{{1, 1, 5, 1, 4}: "capacity"}
	for _, rate := range []float64{0, -1, 1e-300, 1e300, math.Inf(1), math.NaN()} {
		bad[Model{rate, 1, 1, 1, 1}], bad[Model{1, 1, 1, rate, 1}] = "the rate", "service rate"
	}
	for _, n := range []int{0, -1, maxCount + 1, math.MaxInt} {
		bad[Model{1, n, 1, 1, 1}], bad[Model{1, 1, n, 1, n}], bad[Model{1, 1, 1, 1, n}] = "subscribers", "notifiers", "capacity"
	}
	for m, cause := range bad {
		if _, err := m.Solve(); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%+v: got %v, want an error about %s", m, err, cause)
		}
	}
}
