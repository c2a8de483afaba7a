package faults

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func second(n int64) time.Time { return time.Unix(n, 0) }

func acked(k kind, begin, end int64) op { return op{kind: k, begin: second(begin), end: second(end)} }

func logged(action aa.Action, at int64) entry { return entry{action: action, at: second(at)} }

func lastly(k kind, code stanzas.Code) op {
	return op{kind: k, begin: second(98), end: second(99), code: code, final: true}
}

func TestCheckerJudgesHistories(t *testing.T) {
	var (
		grant, token   = acked(opGrant, 1, 2), acked(opToken, 2, 3)
		once           = op{kind: opGrant, begin: second(1), end: second(2), uses: 1}
		revoke         = acked(opRevoke, 10, 12)
		unsure         = op{kind: opRevoke, begin: second(10), end: second(12), code: stanzas.Unavailable}
		closing        = op{kind: opClose, begin: second(10), end: second(12), event: "cancelled"}
		granted, ended = logged(aa.ActionGrant, 1), logged(aa.ActionRevoke, 11)
		opened         = entry{action: aa.ActionEvent, at: second(1), event: "accident"}
		closed         = entry{action: aa.ActionEvent, at: second(11), event: "cancelled"}
	)
	read := func(at int64) entry { return logged(aa.ActionRead, at) }
	for name, c := range map[string]struct {
		ops     []op
		entries []entry
		want    promise
	}{
		"a read that overlaps a revocation":     {[]op{grant, token, acked(opRead, 9, 13), revoke, lastly(opRead, stanzas.Revoked)}, []entry{granted, read(10), ended}, ""},
		"a read after an unconfirmed one":       {[]op{unsure, acked(opRead, 13, 14)}, []entry{read(13)}, ""},
		"a use whose answer was lost":           {[]op{once, token, lastly(opRead, stanzas.Expired)}, []entry{granted, read(5)}, ""},
		"a counted answer that comes late":      {[]op{once, acked(opRead, 7, 8)}, []entry{granted, read(5)}, ""},
		"a counted answer with no entry":        {[]op{once, acked(opRead, 7, 8)}, []entry{granted}, allAudited},
		"overlapping reads":                     {[]op{acked(opRead, 4, 9), acked(opRead, 5, 6)}, []entry{read(5), read(8)}, ""},
		"an answer after a revocation":          {[]op{revoke, acked(opRead, 13, 14)}, []entry{ended, read(13)}, endIsFinal},
		"an unseen read after a revocation":     {[]op{revoke}, []entry{ended, read(13)}, endIsFinal},
		"an answer after a closing event":       {[]op{closing, acked(opRead, 13, 14)}, []entry{closed, read(13)}, endIsFinal},
		"a claim after a closing event":         {[]op{closing, acked(opClaim, 13, 14), lastly(opRead, stanzas.Dormant)}, []entry{closed, logged(aa.ActionClaim, 13)}, endIsFinal},
		"a lost revocation":                     {[]op{revoke}, nil, nothingLost},
		"a lost event":                          {[]op{closing}, []entry{opened}, nothingLost},
		"a lost enrolment":                      {[]op{acked(opJoin, 1, 2), lastly(opUse, stanzas.Invalid)}, nil, nothingLost},
		"a lost token":                          {[]op{grant, token, lastly(opRead, stanzas.Unavailable)}, []entry{granted}, nothingLost},
		"a lost use":                            {[]op{once, token, lastly(opRead, stanzas.Expired)}, []entry{granted}, nothingLost},
		"a token that was never tried":          {[]op{grant, token}, []entry{granted}, nothingLost},
		"an answer with no entry":               {[]op{acked(opRead, 4, 5)}, nil, allAudited},
		"an answer with another read's entry":   {[]op{acked(opRead, 4, 5)}, []entry{read(7)}, allAudited},
		"two answers with one entry":            {[]op{acked(opRead, 4, 6), acked(opRead, 4, 6)}, []entry{read(5)}, allAudited},
		"an answer too many":                    {[]op{once, acked(opRead, 4, 5), acked(opRead, 6, 7)}, []entry{granted, read(4), read(6)}, usesAreBound},
		"a read too many, whose answer is lost": {[]op{once, acked(opRead, 4, 5)}, []entry{granted, read(4), read(6)}, usesAreBound},
	} {
		t.Run(name, func(t *testing.T) {
			h := &history{ops: c.ops, entries: c.entries}
			found := h.breaches()
			if c.want != "" && len(found) == 0 || slices.ContainsFunc(found, func(b breach) bool { return b.promise != c.want }) {
				t.Errorf("found %v, want %q", found, c.want)
			}
		})
	}
}

func TestIdleRunMeansNothing(t *testing.T) {
	h := &history{ops: []op{acked(opGrant, 1, 2), {kind: opRead, code: stanzas.Unavailable}, lastly(opRead, "")}}
	if scarce := h.scarce(1); !slices.Contains(scarce, string(opRead)) || slices.Contains(scarce, string(opGrant)) {
		t.Errorf("scarce: %v, want reads and not grants", scarce)
	}
}

func TestExcerptShowsOneKeyAndNearbyFaults(t *testing.T) {
	h := &history{ops: []op{
		{kind: opRevoke, key: "hers", begin: second(1)},
		{kind: opRevoke, key: "another's", begin: second(50)},
		{kind: opFault, key: "early", begin: second(1)},
		{kind: opFault, key: "nearby", begin: second(49)},
	}}
	got := h.excerpt("hers", second(50))
	for word, want := range map[string]bool{"hers": true, "nearby": true, "another's": false, "early": false} {
		if strings.Contains(got, word) != want {
			t.Errorf("showing %s should be %v in:\n%s", word, want, got)
		}
	}
}
