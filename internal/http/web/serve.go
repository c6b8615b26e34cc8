package web

import (
	"cmp"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// serve answers one request.
func (s *Server) serve(on wire, fctx *fasthttp.RequestCtx) {
	if s.proxies != nil {
		s.proxies.apply(fctx, on.conn.socket.LocalAddr().Network() == "unix")
	}
	if why := s.admitBody(&on, fctx); why != nil {
		on.last(fctx)
		s.refuse(on, fctx, why)
		return
	}
	for answered := false; !answered; {
		t := s.acquire()
		if t == nil {
			s.refuse(on, fctx, fiber.ErrServiceUnavailable)
			return
		}
		answered = s.attempt(t, on, fctx)
	}
}

// refuse answers a request that no middleware or route is to see.
func (s *Server) refuse(on wire, fctx *fasthttp.RequestCtx, why *fiber.Error) {
	t := s.acquire()
	if t == nil {
		s.logRefusal(fctx, why)
		plain(fctx, why)
		return
	}
	on.conn.closeRequest()
	_ = fctx.Request.CloseBodyStream()
	r := s.begin(t, on, t.root.find(nil).AcquireCtx(fctx), nil)
	r.refusal = why
	r.conclude(why)
}

func (s *Server) logRefusal(fctx *fasthttp.RequestCtx, why *fiber.Error) {
	s.k.Log.Warn("request refused", "status", why.Code, "reason", why.Message,
		"request", lo.Ellipsis(string(fctx.Method())+" "+string(fctx.URI().PathOriginal()), 200), "ip", fctx.RemoteIP().String())
}

// conclude makes the response of what the handlers have left, and hands it to the transport.
func (r *request) conclude(err error) {
	if !r.streaming() {
		r.refusal = cmp.Or(r.refusal, r.wire.upload.failed())
	}
	switch {
	case r.direct != nil:
	case r.refusal != nil:
		r.server.logRefusal(r.c.Context(), r.refusal)
		_ = r.server.handleError(r.c, r.refusal)
	case err != nil:
		_ = r.server.handleError(r.c, err)
	case r.broken.Load() && !r.streaming():
		_ = r.server.handleError(r.c, errBroken) // middleware has read it whole, and may have taken it for complete
	}
	r.answered()
	r.handOver()
}

// attempt answers the request from t. If that needs a paused owner, it waits for the next set and reports false.
func (s *Server) attempt(t *table, on wire, fctx *fasthttp.RequestCtx) bool {
	app, known := t.appFor(fctx)
	if !known {
		t.hold.Release()
		s.refuse(on, fctx, fiber.ErrNotImplemented)
		return true
	}
	c := app.AcquireCtx(fctx)
	var pass *kernel.Hold
	route, paused, mayPass := t.foresee(c)
	if paused {
		t.hold.Release()
		var ok bool
		pass, ok = t.set.Await(route, mayPass, on.conn.port.aborted)
		if pass != nil && t.hold.Acquire() == 0 {
			pass.Release()
			pass = nil
		}
		if pass == nil {
			c.App().ReleaseCtx(c)
			return gaveUp(fctx, ok)
		}
	}
	r := s.begin(t, on, c, pass)
	if pass != nil {
		r.visit.Route.Store(route)
	}
	// This is Fiber's own handler, less the release of c.
	err := protect.Call(c.RestartRouting)
	if r.again {
		// A rewrite or a c.Next led there, which could not be foreseen.
		fctx.Response.Reset()
		fctx.ResetUserValues()
		fctx.Request.SetRequestURI(string(fctx.Request.Header.RequestURI()))
		_, ok := t.set.Await(0, false, on.conn.port.aborted)
		return gaveUp(fctx, ok)
	}
	r.conclude(err)
	return true
}

// gaveUp answers a request whose wait was ended by a shutdown, and reports whether that was so.
func gaveUp(fctx *fasthttp.RequestCtx, waited bool) bool {
	if !waited {
		plain(fctx, fiber.ErrServiceUnavailable)
	}
	return !waited
}
