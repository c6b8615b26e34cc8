//go:build unix

package master

import (
	"context"
	"errors"
	"os/signal"
	"sync/atomic"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

type lifecycle interface {
	Start(context.Context) error
	Stop(context.Context) error
}

// serve is the life of a child: it runs the app until the master says to stop.
func (h *heritage) serve(o Options) error {
	l := h.link
	var begun atomic.Bool
	child := &node.Child{
		First: h.First, Joined: func(lease time.Duration) { go l.beat(max(lease, minSilence), &begun) },
		Self: h.Self, Started: h.Started, Bus: newPipe(h.messages, l.ask), Ready: l.ready, Listener: h.listener,
		Stopping: l.stopping, Replaced: func() bool { return !l.final.Load() },
		Bind: func(addr string, secure bool) error {
			return l.ask(context.Background(), note{Kind: noteBind, Text: addr, On: secure})
		},
	}
	a := fx.New(o.App, directive.New(child))
	var app lifecycle = a
	switch err := a.Err(); {
	case h.Self.Role == bus.Agent && errors.Is(err, engine.ErrAgentBuilt):
		app = child.Host
	case err != nil && o.Explain != nil:
		return o.Explain(err)
	case err != nil:
		return err
	case child.Host == nil:
		return errors.New("the app has no plugin host; add app.Module() as its first option")
	}
	go h.passOnShutdown(a.Wait())

	begun.Store(true)
	starting, cancel := context.WithTimeout(context.Background(), a.StartTimeout())
	defer cancel()
	if err := app.Start(starting); err != nil {
		if l.stopping.Err() != nil {
			return nil // the stop cut it short, and it has been undone
		}
		return err
	}
	l.tell(note{Kind: noteStarted, Timeout: a.StopTimeout()})
	<-l.stopping.Done()

	limit := a.StopTimeout()
	if l.orphaned.Err() != nil {
		limit = min(limit, orphanStop)
	}
	stopping, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	return app.Stop(stopping)
}

// passOnShutdown has fx.Shutdowner end the whole app, as it does in one process.
func (h *heritage) passOnShutdown(asked <-chan fx.ShutdownSignal) {
	s := <-asked
	// fx reports a real SIGTERM in the same way. Once Stop returns, caught has it if it was one.
	signal.Stop(h.caught)
	if len(h.caught) == 0 {
		h.link.tell(note{Kind: noteShutdown, Code: s.ExitCode})
	}
}
