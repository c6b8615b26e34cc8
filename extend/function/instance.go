package function

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// instance is a function that is loaded.
type instance struct {
	Function
	fns    *Functions
	self   *plugin.Instance
	log    *slog.Logger
	runner *sandbox.Runner
	outbox *outbox
	lacks  []string
	status atomic.Pointer[json.RawMessage]
}

// load is the whole of a function's plugin.
func load(f Function, fns *Functions, self *plugin.Instance, list *hooks.List, r *http.Router, log *slog.Logger) error {
	in := &instance{Function: f, fns: fns, self: self, log: log}
	all, chosen := fns.everyone(), fns.choose(f)
	in.lacks = chosen.lacks
	if err := errors.Join(in.connect(list, r, all.emitted), in.announce(chosen)); err != nil {
		return err
	}
	fns.contexts.keep(all)
	host := fns.contexts.host(f, fns)
	host.Finding = func(found sandbox.Finding) {
		in.report(self.Report(plugin.Finding{Code: found.Code, Subject: found.Key, Text: in.owner() + ": " + found.Text, Fix: found.Fix}))
	}
	host.Prepare = func(ctx context.Context) ([]sandbox.Module, error) {
		return fns.modules(f, nil, func(spec string, opts []npm.Option) (npm.Module, error) { return fns.npm.Use(ctx, self, spec, opts...) })
	}
	host.Log = func(level slog.Level, text string) { log.Log(context.Background(), level, text) }
	host.Error = in.report
	host.Status = func(status json.RawMessage) { in.status.Store(&status) }
	host.Send = func(o sandbox.Output) { in.report(in.outbox.add(Output(o))) }

	in.outbox = newOutbox(in, list)
	in.runner = sandbox.Start(chosen.code, host, fns.settings.limits())
	self.Record("function", f.Name, func(ctx context.Context) error {
		in.report(in.runner.Close(ctx)) // a finalize that throws has left nothing of the host's behind
		return in.outbox.close(ctx)
	})
	return running.Add(self, f.Name, in).Err()
}

// announce says why a function runs on Node.js, or why it should.
func (in *instance) announce(c choice) error {
	if len(c.lacks) == 0 {
		return nil
	} else if c.code.Node {
		in.log.Info(c.String())
		return nil
	}
	return in.self.Report(plugin.Finding{Code: "function-engine", Subject: in.Name, Text: in.owner() + ": " + c.String(), Fix: c.fix})
}

// connect registers the inputs, and claims the hooks of the outputs.
func (in *instance) connect(list *hooks.List, r *http.Router, wired []string) error {
	// A hook that it listens to may belong to a function that loads later.
	for _, hook := range lo.Uniq(slices.Concat(in.emits(), lo.Intersect(wired, in.Hooks))) {
		release, err := in.fns.claim(context.Background(), hook)
		if err != nil {
			return err
		}
		in.self.Record("wire", hook, func(context.Context) error { release(); return nil })
	}
	for _, hook := range in.Hooks {
		if err := list.RegisterHook(hook, in.handler(hook)).Err(); err != nil {
			return err
		}
	}
	serve := lo.Ternary(in.HTTPIn, in.serveFlow, in.serve)
	switch method, path := in.route(); method {
	case "":
		return nil
	case "ALL":
		return r.All(path, serve).Err()
	case "GET":
		return r.Get(path, serve).Err()
	default:
		return r.Add(method, path, serve).Err()
	}
}

func (in *instance) handler(hook string) func(context.Context, any) error {
	return func(ctx context.Context, payload any) error {
		msg, err := json.Marshal(map[string]any{"topic": hook, "payload": payload})
		if err != nil {
			return fmt.Errorf("%s: %w: %w", in.owner(), ErrMessage, err)
		}
		_, err = in.handle(ctx, msg)
		return err
	}
}

// submit fixes a message's place in the queue. wait returns what the function sent for it.
func (in *instance) submit(msg json.RawMessage) (wait func(context.Context) ([]Output, error), err error) {
	var mu sync.Mutex // a sender that gives up reads these while the function still writes
	var outputs []Output
	var lost error
	call, err := in.runner.Submit(msg, func(o sandbox.Output) {
		err := in.outbox.add(Output(o))
		mu.Lock()
		defer mu.Unlock()
		if outputs = append(outputs, Output(o)); lost == nil {
			lost = err
		}
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.owner(), err)
	}
	return func(ctx context.Context) ([]Output, error) {
		err := call.Wait(ctx)
		mu.Lock()
		defer mu.Unlock()
		if err = errors.Join(err, lost); err != nil {
			err = fmt.Errorf("%s: %w", in.owner(), err)
		}
		return slices.Clone(outputs), err
	}, nil
}

func (in *instance) handle(ctx context.Context, msg json.RawMessage) ([]Output, error) {
	wait, err := in.submit(msg)
	if err != nil {
		return nil, err
	}
	return wait(ctx)
}

// report logs an error that has no sender to go to.
func (in *instance) report(err error) {
	if err != nil {
		in.log.Error("a function failed", "error", err)
	}
}

func (in *instance) info() Info {
	state, err := in.runner.State()
	info := Info{Function: in.Function, Lacks: in.lacks, State: lo.Ternary(state == "closed", "unloaded", state), Status: lo.FromPtr(in.status.Load())}
	if err != nil {
		info.Error = err.Error()
	}
	if fault, ok := Locate(err); ok {
		info.Fault = &fault
	}
	return info
}
