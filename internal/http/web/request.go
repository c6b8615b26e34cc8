package web

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// requestKey finds the request among fasthttp's user values.
type requestKey struct{}

// request lasts from the first handler until the response is complete. A context that is kept
// after that leads here, and must not lead on to retired owners or to another request.
type request struct {
	visit  kernel.Visit
	server *Server
	wire   wire

	// These are here to save allocations. The contexts of later owners are not, as they would keep those owners.
	ownScope  scope.Scope
	outermost kernel.Framed

	*progress // nil once it is closed

	broken               atomic.Bool // a read of the response's body has failed
	mu                   sync.Mutex  // guards all below
	handled, cut, closed bool
}

// progress is what a request has only while it is open, so it is reused.
type progress struct {
	table *table
	scope *scope.Scope
	// c goes back to Fiber's pool only in Close. Services have it, and outlive the handlers.
	c *fiber.Ctx

	// Used by the goroutine that runs the handlers.
	ctx      context.Context // the last that was put in c; its frame has owner
	owner    *kernel.Owner
	admitted *kernel.Owner // entered for the handler that comes next
	ran      []*placed
	route    *row
	routed   line   // by which it came to its route, or before that to its shard
	matched  string // the Pattern of the request that the route's net/http handler was given, by now
	err      error
	culprit  *registration   // where err or a panic came from
	streamer *kernel.Owner   // whose handler made the response a stream, or hijacked it
	foreign  bool            // a handler has given a reader of its own as the body
	calls    int             // of handlers so far
	parked   io.Reader       // see shield
	wrappers []*kernel.Owner // whose net/http middleware a streamed response passes through
	direct   *directWriter   // set once a net/http handler has written to the transport itself
	refusal  *fiber.Error    // of the body, by the host
	bodies   []*writtenBody
	watchers []watcher
	visitor  *visitor // nil but in a subprocess
	again    bool     // it came to a paused owner
}

// requestOf returns nil for a Ctx that this package did not make.
func requestOf(c *fiber.Ctx) *request {
	r, _ := c.Context().UserValue(requestKey{}).(*request)
	return r
}

// begin takes over c, the reference to the table's hold, and pass, which is nil unless the request is passing.
func (s *Server) begin(t *table, on wire, c *fiber.Ctx, pass *kernel.Hold) *request {
	r := &request{server: s, wire: on, progress: s.spare.Get().(*progress)}
	r.table, r.c, r.routed = t, c, lineOf(c)
	info := kernel.VisitInfo{Kind: "request", Verb: c.Method(), Name: c.Path(), Request: r, Passing: pass != nil}
	outer := context.Background()
	if on.req != nil {
		outer = on.req.Context()
	} else {
		on.conn.request.Store(r)
	}
	base := s.k.Begin(outer, &r.visit, nil, t.set, info, t.hold, pass)
	r.scope = s.reg.Open(base, &r.ownScope, &r.visit, c)
	c.Context().SetUserValue(requestKey{}, r)
	c.SetUserContext(base)
	if s.fiber.ServerHeader != "" {
		c.Set(fiber.HeaderServer, s.fiber.ServerHeader)
	}
	return r
}

// run calls a handler as its owner.
func (r *request) run(at *registration, h fiber.Handler) (err error) {
	o, caller := at.owner(), r.owner
	if o != r.admitted && !r.visit.Enter(o, kernel.Inside) {
		return fiber.ErrServiceUnavailable
	}
	r.admitted = nil
	if why := r.wire.upload.failed(); why != nil && at.effect.Event().Type != "errorHandler" {
		return why // what middleware has read of the body is not the body
	}
	r.calls++
	outer := r.ctx
	untouched := r.become(o)
	inner, returned := r.ctx, false
	defer func() {
		if !returned {
			err = protect.ErrPanic
		}
		if err != nil && !errors.Is(err, r.err) && !errors.Is(err, errPassOver) {
			r.err, r.culprit = err, at
		}
		err = r.unpark(err)
		if r.streaming() {
			r.streamer = cmp.Or(r.streamer, o)
			r.protectResponse(o)
		}
		if err == nil && caller != nil {
			err = r.shield()
		}
		switch {
		case caller == nil:
		case untouched && r.c.UserContext() == inner:
			// Nobody has added to the caller's context, so it can have that back.
			r.owner, r.ctx = caller, outer
			r.c.SetUserContext(outer)
		default:
			r.become(caller)
		}
	}()
	err = protect.Error(h(r.c))
	returned = true
	return err
}

// become makes the user context o's. It wraps and never alters: others may hold what was there,
// and it may have a middleware's values and deadline. It reports whether no handler had replaced it.
func (r *request) become(o *kernel.Owner) (untouched bool) {
	ctx := r.c.UserContext()
	untouched = ctx == r.ctx
	if o != r.owner || !untouched {
		framed := &r.outermost
		if framed.Context != nil {
			framed = new(kernel.Framed)
		}
		framed.Context, framed.Frame.Owner, framed.Frame.Visit, framed.Frame.Scope = ctx, o, &r.visit, r.scope
		r.owner, r.ctx = o, framed
		r.c.SetUserContext(r.ctx)
	}
	return untouched
}

// first reports whether the middleware is yet to run, and notes that it now does.
func (r *request) first(p *placed) bool {
	if slices.Contains(r.ran, p) {
		return false
	}
	r.ran = append(r.ran, p)
	return true
}

// arrive is the first handler of a route. From here the request delays only the owners it can reach.
func (e *row) arrive(c *fiber.Ctx) error {
	r := requestOf(c)
	if r.route == nil {
		e.once.Do(func() { r.table.survey(e) })
		for _, p := range e.recheck {
			if !slices.Contains(r.ran, p) && !r.table.set.Paused(p.owner()) && p.reach.hasRequest(c) {
				r.visit.Enter(p.owner(), kernel.Near)
			}
		}
		if r.visit.EnterAll(e.inside, e.near, r.table.hold) && e.inside != nil {
			r.admitted = e.owner()
		}
		if !r.visit.Passing { // that keeps the route for which it was let in
			r.visit.Route.Store(e.id())
		}
	}
	r.route, r.routed, r.matched = e, lineOf(c), ""
	if err := r.fitBody(e.route); err != nil {
		return err
	}
	return c.Next()
}

func (r *request) streaming() bool {
	return r.c.Context().Hijacked() || r.c.Response().IsBodyStream()
}

// handOver ends the work of the handlers. What is left is to write the response.
func (r *request) handOver() {
	streaming := r.streamer != nil && r.streaming()
	if streaming {
		r.seal(true)
		r.withoutChunks()
		r.scope.Detach(r.streamer, r.wrappers...) // which leaves the other owners
		r.visit.Unpin()
	} else if r.route == nil {
		r.visit.Drop(r.table.hold)
	}
	if u := r.wire.upload; u != nil {
		if !streaming {
			u.shut()
		}
		if !u.whole.Load() {
			r.wire.last(r.c.Context())
		}
	}
	r.beginWriting(streaming)
}

// beginWriting notes that a cut must now break the response.
func (r *request) beginWriting(streaming bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.handled = true
	if r.cut && streaming {
		r.wire.abort()
	}
}

// Cut ends a response that is being written. A handler that still runs may yet answer.
func (r *request) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut = true
	if r.handled && !r.closed {
		r.wire.abort()
	} else if !r.closed {
		r.wire.upload.interrupt()
	}
}

// Close is called by fasthttp, as for any user value, when the response is complete.
func (r *request) Close() error {
	r.mu.Lock()
	again := r.closed
	r.closed = true
	r.mu.Unlock()
	if again {
		return nil
	}
	if !r.again {
		r.wire.upload.shut()
	}
	for _, s := range r.bodies {
		s.finish()
	}
	r.recordAnswer()
	r.closeLocals()
	if err := r.scope.Close(); err != nil {
		r.server.k.Log.Error("closing the services of a request failed", "request", r.visit.Title(), "error", err)
	}
	r.visit.End()
	if r.visitor == nil { // or else services that have it are still to close
		r.c.App().ReleaseCtx(r.c)
	}
	*r.progress = progress{}
	r.server.spare.Put(r.progress)
	r.progress = nil
	r.wire.conn.done(r)
	return nil
}
