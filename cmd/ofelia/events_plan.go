package main

import (
	"strconv"

	"github.com/ofelia-federation/ofelia/internal/queue"
)

type eventsPlanCmd struct {
	Rate        float64 `required:"" placeholder:"X" help:"Events per unit of time."`
	Subscribers int     `required:"" placeholder:"N" help:"Subscribers, each notified of every event."`
	Notifiers   int     `required:"" placeholder:"C" help:"Notifiers working side by side."`
	ServiceRate float64 `required:"" placeholder:"M" help:"Notifications that one notifier can send per unit of time."`
	Capacity    int     `required:"" placeholder:"K" help:"The most notifications held, those being sent included."`
}

func (*eventsPlanCmd) Help() string {
	return `Solves an M/M/c/K queue. Give both rates per the same unit of time; waits are in that unit.

Example:

	ofelia events plan --rate 0.5 --subscribers 10 --notifiers 5 --service-rate 1.25 --capacity 100`
}

func (cmd *eventsPlanCmd) Run(c *console) error {
	plan, err := queue.Model(*cmd).Solve()
	if err != nil {
		return usagef("%w", err)
	}
	return c.print(plan, func(p *page) {
		figure := func(name string, value float64, meaning string) {
			p.row(name, strconv.FormatFloat(value, 'g', 6, 64), meaning)
		}
		figure("lambda", plan.Lambda, "notifications arriving per unit of time")
		figure("rho", plan.Rho, "load offered to each notifier")
		figure("p0", plan.P0, "probability that the queue is empty")
		figure("loss", plan.Loss, "probability that it is full, and turns an arrival away")
		figure("lq", plan.Lq, "mean number waiting")
		figure("l", plan.L, "mean number waiting or being sent")
		figure("wq", plan.Wq, "mean wait")
		figure("w", plan.W, "mean time from arrival until sent")
		figure("messages", plan.Messages, "estimated overhead, 6 + 2L")
		if plan.Rho >= 1 {
			p.row()
			p.row("The notifiers cannot keep up. Add more until rho is below 1.")
		}
	})
}
