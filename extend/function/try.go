package function

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"log/slog"
	"sync"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/extend/npm"
)

// linger is how long a trial waits for timers once its messages are done.
const linger = 5 * time.Second

// Event is one thing that a function did in a trial. One of Output, Err and Log is set.
type Event struct {
	Output *Output
	Err    error
	Log    string
	Level  slog.Level // of Log
}

// Try runs a function without deploying it: with contexts of its own, and no inputs or wires. It
// sends messages back to back, and returns once all are done, their timers have fired or been
// reported, and finalize has run. report is called for one event at a time, and should be quick.
// The error says why the trial did not begin.
func (fns *Functions) Try(ctx context.Context, f Function, messages iter.Seq[json.RawMessage], report func(Event), opts ...npm.Option) error {
	if err := fns.check(f); err != nil {
		return err
	}
	modules, err := fns.modules(f, opts, func(spec string, opts []npm.Option) (npm.Module, error) {
		return fns.npm.Ensure(ctx, f.owner(), spec, opts...)
	})
	if err != nil {
		return err
	}
	events := make(chan Event, fns.settings.Queue)
	fail := func(err error) {
		if err != nil {
			events <- Event{Err: err}
		}
	}
	host := new(contexts).host(f, fns)
	host.Prepare = func(context.Context) ([]sandbox.Module, error) { return modules, nil }
	host.Send = func(o sandbox.Output) { events <- Event{Output: new(Output(o))} }
	host.Log = func(level slog.Level, text string) { events <- Event{Log: text, Level: level} }
	host.Error = fail

	go func() {
		defer close(events)
		chosen, limits := fns.choose(f), fns.settings.limits()
		if len(chosen.lacks) > 0 && chosen.code.Node {
			host.Log(slog.LevelInfo, chosen.String())
		} else if len(chosen.lacks) > 0 {
			host.Log(slog.LevelWarn, chosen.String()+": "+chosen.fix)
		}
		limits.Linger = linger
		runner := sandbox.Start(chosen.code, host, limits)
		var calls sync.WaitGroup
		room := make(chan struct{}, max(fns.settings.Queue/2, 1))
		for msg := range messages {
			if room <- struct{}{}; ctx.Err() != nil {
				break
			}
			call, err := runner.Submit(msg, host.Send)
			if fail(err); err != nil {
				<-room
				continue
			}
			calls.Go(func() {
				fail(call.Wait(ctx))
				<-room
			})
		}
		calls.Wait()
		if err := runner.Ready(ctx); !errors.Is(err, ErrInitialize) { // which is reported already
			fail(err)
		}
		fail(runner.Close(ctx))
	}()
	for e := range events {
		report(e)
	}
	return ctx.Err()
}
