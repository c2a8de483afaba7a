package fhir

import (
	"context"
	"net/http"
	"testing"
	"time"
)

func TestAPauseIsWaitedOutIfThereIsTime(t *testing.T) {
	// The clock starts at midnight on 1 January 2000, and a read has ten seconds.
	const refused = -1
	for _, c := range []struct {
		status           int
		retryAfter, date string
		want             time.Duration
	}{
		{429, "3", "", 3 * time.Second},
		{503, "Sat, 01 Jan 2000 00:00:07 GMT", "", 7 * time.Second},
		{503, "Sat, 01 Jan 2000 05:00:02 GMT", "Sat, 01 Jan 2000 05:00:00 GMT", 2 * time.Second},
		{429, "Fri, 31 Dec 1999 23:00:00 GMT", "", 0},
		{429, "", "", time.Second},
		{429, "-5", "", time.Second},
		{503, "", "", 0},
		{500, "3", "", 0},
		{429, "10", "", refused},
		{503, "99999999999999999999999", "", refused},
	} {
		instantly(t, c.retryAfter, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			var p pause
			p.heed(&http.Response{StatusCode: c.status, Header: http.Header{"Retry-After": {c.retryAfter}, "Date": {c.date}}})
			began := time.Now()
			if err := p.wait(ctx); (err != nil) != (c.want == refused) || time.Since(began) != max(c.want, 0) {
				t.Errorf("%d: waited %v, and got %v", c.status, time.Since(began), err)
			}
		})
	}
}
