package plugin

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Instance is one life of the plugin that it was injected in, from load to unload. Main has one too.
// It is safe for concurrent use.
type Instance engine.Instance

func (p *Instance) engine() *engine.Instance { return (*engine.Instance)(p) }

// Name returns the plugin's name, or "main".
func (p *Instance) Name() string { return p.engine().Owner().Name }

// Go runs fn in a goroutine, at once. Unload cancels its context and waits for it.
// If it fails or panics before then, that is logged.
func (p *Instance) Go(name string, fn func(ctx context.Context) error) *hooks.Handle {
	return handle(p.engine().Go(name, source.Caller().String(), fn))
}

// Do runs fn as work inside the plugin, for a callback that comes from outside the host, such as a
// message from a queue. It is in the trace, an unload waits for it, and a panic is an error. It
// waits until the plugin is being served, so don't call it from a phase or an OnStart hook, and it
// fails with hooks.ErrRetired once an unload has begun.
func (p *Instance) Do(ctx context.Context, name string, fn func(ctx context.Context) error) error {
	return p.engine().Do(ctx, kernel.Step{Type: "work", Name: name, At: source.Caller().String()}, fn)
}

// Gate adds work that must finish before willReady, such as warming a cache. Gates begin when the
// OnStart hooks have run, and run side by side. An error from one fails the load.
func (p *Instance) Gate(name string, fn func(ctx context.Context) error) *hooks.Handle {
	return handle(p.engine().Gate(name, source.Caller().String(), fn))
}

// AddLogHandler has h get the log records of the host, of main and of every plugin.
func (p *Instance) AddLogHandler(h slog.Handler) *hooks.Handle {
	return handle(p.engine().AddLogHandler(h, source.Caller().String()))
}

// OnUnload has fn called when the plugin is unloaded, or fails to load.
func (p *Instance) OnUnload(fn func(ctx context.Context) error) *hooks.Handle {
	name, _ := source.Func(fn)
	return handle(p.engine().Record("callback", name, source.Caller().String(), fn))
}

// Record adds an effect of a kind of your own, such as "subscription", to the journal. undo runs
// exactly once: by the handle, at unload, or at once if the instance has already been unloaded.
func (p *Instance) Record(kind, name string, undo func(ctx context.Context) error) *hooks.Handle {
	return handle(p.engine().Record(kind, name, source.Caller().String(), undo))
}

// Refuse returns the handle of an effect of your own kind that cannot be made, because of cause.
// Like any registration that fails, it fails the load unless its Err is read, and later is logged.
// The error names the place that called Refuse's caller.
func (p *Instance) Refuse(kind, name string, cause error) *hooks.Handle {
	event := journal.Event{Type: kind, Name: name, At: source.Outer().String()}
	return handle(p.engine().Owner().Refuse(event, cmp.Or(cause, errors.New("it was refused"))))
}

func handle(e *kernel.Effect) *hooks.Handle { return (*hooks.Handle)(e.Handle()) }
