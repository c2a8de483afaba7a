package bench

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// relaying makes a read's four passes through the server, with as many bytes and
// nothing else. Each has its own stanzas. Its Ref says how much to send back.
func (s *stage) relaying(result *Result) rival {
	request := stanzas.NewRequest(stanzas.StateData, stanzas.Item{Ref: strconv.Itoa(s.sizes.result), Body: strings.Repeat("q", s.sizes.query)})
	return rival{name: "bare relay", children: []role{bareBroker, bareAuthority}, result: result, once: func(ctx context.Context) error {
		answer, err := s.bareParty.Call(ctx, bareBroker.address(), request)
		if err == nil && (len(answer.Data.Items) != 1 || len(answer.Data.Items[0].Body) != s.sizes.result) {
			err = errors.New("the answer did not come whole")
		}
		return err
	}}
}

func playRelay(ctx context.Context, r role, file string) error {
	var cfg component.Config
	if err := tomlfile.Read(file, &cfg); err != nil {
		return err
	}
	var conn atomic.Pointer[component.Conn]
	serve := answerBarely
	if r == bareBroker {
		serve = func(ctx context.Context, _ string, request *stanzas.Exchange) *stanzas.Exchange {
			answer, err := conn.Load().Call(ctx, bareAuthority.address(), request)
			if err != nil {
				return request.Refusal(err)
			}
			return answer
		}
	}
	dialled, err := component.Dial(ctx, cfg, component.Options{Serve: serve})
	conn.Store(dialled)
	return err
}

func answerBarely(_ context.Context, _ string, request *stanzas.Exchange) *stanzas.Exchange {
	size, err := strconv.ParseUint(request.Data.Items[0].Ref, 10, 16)
	if err != nil {
		return request.Refusal(stanzas.Invalid)
	}
	return request.Answer(stanzas.Item{Body: strings.Repeat("a", int(size))})
}
