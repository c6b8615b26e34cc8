package kernel

import (
	"context"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Emit is a timed emit under way: a visit, its span, and a span and a context for each handler.
// It lives on the emitter's stack. Events that have no user code between them are recorded in
// one moment, so n handlers cost n+1 readings of the clock.
type Emit struct {
	*emitted
	rec           *recorder.Recorder
	parent        *Span
	origin        *recorder.Origin
	run, handling recorder.Span

	contexts []handlerContext // for a streak of handlers of one owner
	used     int
	running  bool // the last of those used has been called
	returned bool // it has returned without an error, and that is not recorded yet
	leave    bool // its owner is to be left then
}

// emitted is the part of an emit that its handlers' contexts keep.
type emitted struct {
	visit  Visit
	span   Span
	scope  any
	worker *Owner
}

// handlerContext may be kept for ever, so it is never used again.
type handlerContext struct {
	span Span
	emit *emitted
}

func (c *handlerContext) frame() Frame {
	return Frame{Owner: c.span.site.owner, Visit: &c.emit.visit, Span: &c.span, Scope: c.emit.scope, Worker: c.emit.worker}
}

func (c *handlerContext) visit() *visitContext        { return (*visitContext)(&c.emit.visit) }
func (c *handlerContext) Deadline() (time.Time, bool) { return c.visit().Deadline() }
func (c *handlerContext) Done() <-chan struct{}       { return c.visit().Done() }
func (c *handlerContext) Err() error                  { return c.visit().Err() }

func (c *handlerContext) Value(key any) any {
	if _, ok := key.(frameKey); ok {
		return c
	}
	return c.visit().Value(key)
}

// Open begins the visit of an emit within parent, which is VisitOf(ctx), and returns its context.
func (e *Emit) Open(ctx context.Context, parent *Visit, set *Set, site *Site) context.Context {
	k, frame := site.owner.K, From(ctx)
	e.emitted = &emitted{span: Span{site: site}, scope: frame.Scope, worker: frame.Worker}
	e.rec, e.parent, e.origin = k.Journal, frame.Span, parent.noteEmit()
	return k.Begin(ctx, &e.visit, parent, set, VisitInfo{Kind: "emit", Name: site.step.Hook, Depth: 1})
}

// Visit returns the emit's visit.
func (e *Emit) Visit() *Visit { return &e.visit }

// Begin records the beginning of the emit. Only work that comes before the first handler needs it.
func (e *Emit) Begin() { e.now().Close() }

// now opens a moment, and records what has been waiting for one.
func (e *Emit) now() recorder.Moment {
	if e.run.Seq == 0 {
		now := e.rec.Now()
		e.span.begin(now, &e.run, e.parent, e.origin, e.visit.parent == nil)
		return now
	}
	now := e.rec.Next()
	if e.returned {
		now.End(&e.handling, e.last().site.step, nil)
		e.returned = false
	}
	return now
}

// Next records the beginning of a handler, and returns its context. streak is how many handlers
// of its owner come in a row from here on. Only those share an allocation: a context that one
// plugin keeps must not keep another plugin.
func (e *Emit) Next(site *Site, streak int) context.Context {
	contexts, i := e.contexts, e.used
	renew := i == len(contexts) || e.last().site.owner != site.owner
	if renew {
		contexts, i = make([]handlerContext, streak), 0
	}
	c := &contexts[i]
	c.span.site, c.emit = site, e.emitted
	now := e.now()
	now.Begin(&e.handling, site.step, nil, e.run.Seq, e.run.Tree)
	now.Close()
	c.span.seq, c.span.tree = e.handling.Seq, e.run.Tree
	// Only a step around the emit can ask what it is waiting for.
	if e.parent != nil {
		e.span.child.Store(&c.span)
	}
	if e.leave {
		e.leave = false
		e.visit.Leave(e.last().site.owner, Inside)
	}
	e.used, e.running = i+1, true
	if renew {
		e.contexts = contexts
	}
	return c
}

func (e *Emit) last() *Span { return &e.contexts[e.used-1].span }

// Leave lets o close, but not before the end of its handler has been recorded.
func (e *Emit) Leave(o *Owner) {
	if e.returned && e.last().site.owner == o {
		e.leave = true
	} else {
		e.visit.Leave(o, Inside)
	}
}

// Returned notes that the handler went well. Next or Close records that.
func (e *Emit) Returned() { e.running, e.returned = false, true }

// Failed records the end of the handler, if one is running.
func (e *Emit) Failed(err error) {
	if !e.running {
		return
	}
	how, text := outcome(err)
	now := e.rec.Now()
	e.last().end(now, &e.handling, &e.span, nil, how, text)
	now.Close()
	e.running = false
}

// Close records the end of the emit, and ends its visit.
func (e *Emit) Close(err error) {
	defer e.visit.End()
	how, text := outcome(err)
	now := e.now()
	e.span.end(now, &e.run, e.parent, e.origin, how, text)
	now.Close()
	if e.parent != nil && how != journal.TimedOut {
		e.span.child.Store(nil)
	}
}
