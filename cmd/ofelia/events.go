package main

type eventsCmd struct {
	Plan eventsPlanCmd `cmd:"" help:"Size a queue of notifications."`
}

func (*eventsCmd) Help() string {
	return `Example:

	ofelia events plan --rate 0.5 --subscribers 10 --notifiers 5 --service-rate 1.25 --capacity 100`
}
