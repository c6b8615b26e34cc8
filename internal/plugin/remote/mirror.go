package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/http/web"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// Mirror is the parent's end of one instance. It implements engine.Twin.
type Mirror struct {
	*child
	Kinds   kernel.Kinds
	in      *engine.Instance
	program *program
	scopes  scopes
	echo    echo
}

// Of returns nil unless the instance's code is in a subprocess.
func Of(self *plugin.Instance) *Mirror {
	m, _ := (*engine.Instance)(self).Twin().(*Mirror)
	return m
}

func (p *program) start(ctx context.Context, in *engine.Instance) (_ engine.Twin, err error) {
	if err := p.pin(); err != nil {
		return nil, err
	}
	o, log := in.Owner(), in.Logger()
	m := &Mirror{in: in, program: p, scopes: scopes{owner: o}}
	m.child, err = p.spawn(&m.scopes, func(stream, line string) { log.Info(line, "stream", stream) })
	if err != nil {
		p.unpin(false)
		return nil, err
	}
	// As the first effect, it is undone last.
	if err := in.Record("subprocess", filepath.Base(p.Path), p.manifest.At, m.end).Err(); err != nil {
		return nil, err
	}
	m.scopes.link, m.unread = m.Link, func() { m.echo.abandon(link.ErrBroken) }
	m.answer()
	store := in.Config().Store()
	if _, err := m.greet(ctx); err != nil {
		return nil, err
	}
	go m.follow()
	return m, link.Do(ctx, m.Link, "boot", birth{store.Dir(), store.Env(), p.Memory, *o.K.Timeouts()})
}

// end lets the child exit by itself, which it does when its link ends.
func (m *Mirror) end(context.Context) error {
	o, alive := m.in.Owner(), m.Err() == nil
	m.Close()
	m.await(exitTime)
	m.program.unpin(o.K.Current().Paused(o))
	if exit, ok := errors.AsType[*exec.ExitError](m.status); ok && alive && exit.Exited() {
		return m.death()
	}
	return nil
}

// answer sets up what the child may call.
func (m *Mirror) answer() {
	in, l := m.in, m.Link
	m.echo.follow(in.Owner(), l)
	(&hooklist.Mirror{View: in.List(), Link: l, Scoped: m.scopes.standIn(in)}).Serve(&m.Kinds)
	link.On(l, "register", func(_ context.Context, r registration) (undo string, _ error) {
		effect, err := m.Kinds.Add(r.Kind, r.Spec)
		if err != nil {
			return "", err
		}
		undo = link.Export(l, func(context.Context, link.None) (link.None, error) {
			l.Drop(undo)
			return link.None{}, effect.Undo()
		})
		return undo, nil
	})
	link.On(l, "config", func(context.Context, link.None) (settings.Layers, error) {
		return in.Config().Store().Layers("admin"), nil
	})
	link.On(l, "set", func(_ context.Context, s setCall) (link.None, error) {
		return link.None{}, in.Config().Set(s.Key, cmp.Or(s.Value, new(document.Node)), s.At)
	})
	link.On(l, "log", func(ctx context.Context, r logCall) (link.None, error) { return link.None{}, r.replay(ctx, in.Log()) })
	link.On(l, "findings", func(_ context.Context, found []kernel.Finding) (link.None, error) {
		for i := range found {
			found[i].Owner = in.Owner()
		}
		return link.None{}, in.Owner().K.Report(found)
	})
	link.On(l, "request", func(ctx context.Context, wish string) (string, error) { return kernel.RequestID(ctx, wish), nil })
	link.On(l, "draining", func(ctx context.Context, _ link.None) (link.None, error) {
		select {
		case <-kernel.Draining(ctx):
		case <-ctx.Done():
		}
		return link.None{}, ctx.Err()
	})
	link.On(l, "work", func(ctx context.Context, w workCall) (link.None, error) {
		return link.None{}, in.Do(ctx, w.Step, func(ctx context.Context) error { return link.Do(ctx, l, w.Fn, nil) })
	})
	in.Host().Cluster().Mirror(l)
}

// serveRoutes comes with the build, when the server has its settings.
func serveRoutes(self *plugin.Instance, router *http.Router) error {
	m, r := Of(self), (*web.Router)(router)
	r.Mirror(m.Link, &m.Kinds)
	go func() {
		select {
		case <-r.Server().Stopping():
			m.Note("stopping", nil)
		case <-m.Done():
		}
	}()
	return link.Do(context.Background(), m.Link, "server", r.Server().Facts())
}

// Step implements engine.Twin.
func (m *Mirror) Step(ctx context.Context, step engine.TwinStep) error {
	switch step {
	case engine.TwinBuild:
		m.in.Gate("subprocess", m.program.manifest.At, func(ctx context.Context) error { return m.Step(undated{ctx}, engine.TwinGates) })
	case engine.TwinClose:
		if m.Err() != nil {
			return nil
		}
		// One that cannot answer would use up the time of each undo.
		defer context.AfterFunc(ctx, m.kill)()
	}
	level, _ := lo.Find([]slog.Level{slog.LevelDebug - 4, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn, slog.LevelError},
		func(level slog.Level) bool { return level == slog.LevelError || m.in.Log().Enabled(ctx, level) })
	return link.Do(ctx, m.Link, "step", stepCall{step, level})
}

// undated hides a deadline that a long replay may put off.
type undated struct{ context.Context }

func (undated) Deadline() (time.Time, bool) { return time.Time{}, false }

// Explain implements engine.Twin.
func (m *Mirror) Explain(failure error) error {
	var more error
	if m.Err() != nil {
		more = m.death()
	} else if words := m.lastWords(); words != "" && errors.Is(failure, context.DeadlineExceeded) {
		more = errors.New(words[1:])
	}
	if more == nil || strings.Contains(failure.Error(), more.Error()) {
		return nil
	}
	return kernel.Blame(m.in.Owner().Name, fmt.Errorf("%v: %w", m.in.Owner(), more))
}

// follow tells the child when it is served and when it is leaving, and replaces it if it dies between the two.
func (m *Mirror) follow() {
	o := m.in.Owner()
	defer m.Note("leaving", nil)
	select {
	case <-o.Running():
	case <-o.Draining():
		return
	}
	if err := m.Step(context.Background(), engine.TwinServe); err != nil && m.Err() == nil {
		o.K.Log.Error("a subprocess could not be served", "plugin", o.Name, "error", err)
		m.kill()
	}
	select {
	case <-m.Done():
	case <-o.Draining():
		return
	}
	for why, lived := m.death(), time.Since(m.born); !o.Leaving(); lived = 0 {
		wait := m.program.backoff(lived)
		m.in.Died(why)
		o.K.Log.Error("a subprocess has failed", "plugin", o.Name, "restartIn", wait, "error", why)
		select {
		case <-time.After(wait):
		case <-o.Draining():
			return
		}
		m.program.mu.Lock()
		m.program.restarts++
		m.program.mu.Unlock()
		why = m.in.Revive(context.Background())
		if why == nil || errors.Is(why, engine.ErrNotRunning) {
			return
		}
	}
}

// Status is what the console shows of a child.
type Status struct {
	Plugin   string    `json:"plugin"`
	Path     string    `json:"path"`
	SHA256   string    `json:"sha256"`
	Build    string    `json:"build"`
	Release  string    `json:"release"`
	PID      int       `json:"pid,omitempty"` // or 0 while it is dead
	Since    time.Time `json:"since"`
	Memory   uint64    `json:"memory,omitempty"`
	Limit    uint64    `json:"limit,omitempty"`
	Restarts int       `json:"restarts"`
}

// Status leaves out the memory of a child that doesn't answer at once.
func (m *Mirror) Status() Status {
	p := m.program
	p.mu.Lock()
	s := Status{p.manifest.Meta.Name, p.Path, p.sum, p.manifest.Build, p.manifest.Release, lo.Ternary(m.Err() == nil, m.pid, 0), m.born, 0, p.Memory, p.restarts}
	p.mu.Unlock()
	select {
	case s.Memory = <-lo.Async(func() uint64 { return lo.T2(link.Call[uint64](context.Background(), m.Link, "memory", nil)).A }):
	case <-time.After(time.Second):
	}
	return s
}
