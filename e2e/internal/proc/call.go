package proc

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrDown is the error of a call that got no reply. It may have taken effect.
var ErrDown = errors.New("the process did not reply")

// replyGrace lets a method that ran into its deadline say so itself.
const replyGrace = 2 * time.Second

type call struct {
	Method   string
	Args     []json.RawMessage
	Deadline time.Time
}

type reply struct {
	Result json.RawMessage
	Code   stanzas.Code // empty on success
	Error  string
}

// Call calls a method of the role, which takes a context first and returns an
// error last. Arguments and the result travel as JSON, and a variadic argument
// as one slice. An error keeps its [stanzas.Code], and may come with a result.
//
//	link, err := proc.Call[string](ctx, authority, "Invite", "student")
func Call[R any](ctx context.Context, p *Process, method string, args ...any) (result R, err error) {
	c := call{Method: method, Args: make([]json.RawMessage, len(args))}
	for i, arg := range args {
		if c.Args[i], err = json.Marshal(arg); err != nil {
			return result, err
		}
	}
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		c.Deadline = deadline
		ctx, cancel = context.WithDeadline(context.WithoutCancel(ctx), deadline.Add(replyGrace))
		defer cancel()
	}
	r, err := p.send(ctx, c)
	if err != nil {
		return result, fmt.Errorf("%w: %w", ErrDown, err)
	}
	err = json.Unmarshal(r.Result, &result)
	if r.Code != "" {
		return result, &stanzas.Error{Code: r.Code, Detail: r.Error}
	}
	return result, err
}

func (p *Process) send(ctx context.Context, c call) (r reply, err error) {
	p.mu.Lock()
	address := p.address
	p.mu.Unlock()
	if address == "" {
		return r, errors.New("it is not running")
	}
	body, err := json.Marshal(c)
	if err != nil {
		return r, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+address, bytes.NewReader(body))
	if err != nil {
		return r, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return r, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&r)
	return r, err
}

// A callee is the child's end of [Call].
type callee struct{ role any }

func (c callee) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	result, failure := c.invoke(request)
	text, err := json.Marshal(result)
	r := reply{Result: text}
	if err = errors.Join(failure, err); err != nil {
		r.Code, r.Error = stanzas.Public(err).Code, err.Error()
	}
	_ = json.NewEncoder(w).Encode(r) // The caller may have gone.
}

func (c callee) invoke(request *http.Request) (result any, err error) {
	var in call
	if err := json.NewDecoder(request.Body).Decode(&in); err != nil {
		return nil, err
	}
	method := reflect.ValueOf(c.role).MethodByName(in.Method)
	if !method.IsValid() || method.Type().NumIn() != 1+len(in.Args) {
		return nil, stanzas.Errorf(stanzas.Unsupported, "%T has no method %s that takes a context and %d more", c.role, in.Method, len(in.Args))
	}
	ctx := request.Context()
	if !in.Deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, in.Deadline)
		defer cancel()
	}
	args := []reflect.Value{reflect.ValueOf(ctx)}
	for i, text := range in.Args {
		arg := reflect.New(method.Type().In(1 + i))
		if err := json.Unmarshal(text, arg.Interface()); err != nil {
			return nil, err
		}
		args = append(args, arg.Elem())
	}
	invoke := method.Call
	if method.Type().IsVariadic() {
		invoke = method.CallSlice
	}
	out := invoke(args)
	if len(out) > 1 {
		result = out[0].Interface()
	}
	err, _ = out[len(out)-1].Interface().(error)
	return result, err
}
