package web

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"math"
	"slices"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"
)

// A body is read whole before the request takes a table, so a slow client delays no change. Only if a
// route with a limit of its own, or one that reads lazily, may be the request's does it wait for that.

func (rt *route) readsLazily() bool { return rt.native || rt.StreamBody }

func (s *Server) limitOf(rt *route) int64 {
	if rt.BodyLimit < 0 {
		return math.MaxInt64 - 1
	}
	return cmp.Or(rt.BodyLimit, int64(s.cfg.BodyLimit))
}

// foreseeBody returns the most that a request may send, and the first route that may want its body left unread.
func (s *Server) foreseeBody(fctx *fasthttp.RequestCtx) (limit int64, wants *route) {
	limit = int64(s.cfg.BodyLimit)
	t := s.acquire()
	if t == nil {
		return limit, nil
	}
	defer t.hold.Release()
	if len(t.special) == 0 {
		return limit, nil
	}
	method, path := string(fctx.Method()), routingPath(fctx)
	for _, e := range t.special {
		if (e.readsLazily() || e.BodyLimit != 0) && e.answers(method) && e.pattern.matches(path) {
			return max(limit, s.limitOf(e.route)), e.route
		}
	}
	return limit, nil
}

// admitBody reads the body, or readies it to be read later. It returns why the request is refused, or nil.
func (s *Server) admitBody(on *wire, fctx *fasthttp.RequestCtx) *fiber.Error {
	req := &fctx.Request
	source, length := req.BodyStream(), int64(req.Header.ContentLength())
	if on.req != nil && on.req.ContentLength != 0 {
		source = on.req.Body
		_ = on.deadlines().SetReadDeadline(after(s.cfg.ReadTimeout))
	}
	if source == nil || length == 0 {
		_ = req.CloseBodyStream()
		return nil
	}
	limit, wants := s.foreseeBody(fctx)
	codings := listed(&req.Header, fiber.HeaderContentEncoding)
	if length > limit {
		return fiber.ErrRequestEntityTooLarge
	} else if len(codings) > maxCodings {
		return fiber.ErrUnsupportedMediaType
	}
	u := &upload{on: *on, source: source, length: length}
	u.limit.Store(limit)
	if wants == nil || len(codings) > 0 && !wants.StreamBody {
		return readWhole(req, u, u.bound(u))
	}
	if wants.readsLazily() {
		u.limit.Store(int64(s.cfg.BodyLimit)) // middleware that asks for the body gets it in one piece
	}
	if on.req == nil {
		u.source = bufio.NewReaderSize(source, 16<<10) // takes what fasthttp has read ahead, before it reuses that buffer
	}
	body := u.bound(u)
	for _, coding := range slices.Backward(codings) {
		plain := decoder(coding, body)
		if plain == nil {
			return fiber.ErrUnsupportedMediaType
		}
		body, length = u.bound(plain), -1
		req.Header.Del(fiber.HeaderContentEncoding)
	}
	on.upload = u
	req.SetBodyStream(body, int(length))
	return nil
}

// readWhole makes all of from the body of req.
func readWhole(req *fasthttp.Request, u *upload, from io.Reader) *fiber.Error {
	var body bytes.Buffer
	body.Grow(bytes.MinRead + min(max(req.Header.ContentLength(), 0), 64<<10)) // more only once it has come
	if _, err := body.ReadFrom(from); err != nil {
		return unreadable(err)
	}
	req.SetBodyRaw(body.Bytes())
	req.Header.SetContentLength(body.Len())
	return checkSize(req, u.limit.Load())
}

// checkSize holds a body that has been read to a limit, however it is decoded. RFC 9110 undoes the last
// coding first, Fiber the first, and of several header lines some read only one.
func checkSize(req *fasthttp.Request, limit int64) *fiber.Error {
	if int64(len(req.Body())) > limit {
		return fiber.ErrRequestEntityTooLarge
	}
	codings := listed(&req.Header, fiber.HeaderContentEncoding)
	for i := range codings {
		backward := slices.Clone(codings[:i+1])
		slices.Reverse(backward)
		if decodesTooLarge(req.Body(), codings[i:], limit) || i > 0 && decodesTooLarge(req.Body(), backward, limit) {
			return fiber.ErrRequestEntityTooLarge
		}
	}
	return nil
}

// fitBody holds the body to the rule of the route that the request has come to.
func (r *request) fitBody(rt *route) error {
	req, u := r.c.Request(), r.wire.upload
	if req.Header.ContentLength() == 0 && !req.IsBodyStream() {
		return nil
	}
	limit := r.server.limitOf(rt)
	var why *fiber.Error
	switch {
	case !req.IsBodyStream() || u == nil:
		if len(r.table.special) > 0 || u != nil {
			why = checkSize(req, limit)
		}
	case rt.method == MethodAll && !rt.pattern.literal && !rt.native && rt.Traits == (Traits{}) && r.passesToLazy(rt):
	case int64(req.Header.ContentLength()) > limit:
		why = fiber.ErrRequestEntityTooLarge
	case rt.readsLazily():
		u.limit.Store(min(limit, u.limit.Load()))
	default:
		u.limit.Store(limit)
		why = readWhole(req, u, req.BodyStream())
	}
	if why != nil {
		r.refusal = why
		return why
	}
	return nil
}

// passesToLazy reports whether a route that streams its body lies behind rt, which is then likely to pass the request on.
func (r *request) passesToLazy(rt *route) bool {
	path := routingPath(r.c.Context())
	return slices.ContainsFunc(r.table.special, func(e *row) bool { return e.route != rt && e.StreamBody && e.pattern.matches(path) })
}

// openBody lets the last handler of a route read all that the route allows.
func (r *request) openBody(rt *route) {
	u := r.wire.upload
	if u == nil {
		return
	}
	u.limit.Store(r.server.limitOf(rt))
	if rt.StreamBody && !u.whole.Load() && u.pace.Load() == 0 {
		// It may take any time. One without a limit is a conversation, in which silence is no fault either.
		_ = r.wire.deadlines().SetReadDeadline(time.Time{})
		if rt.BodyLimit >= 0 {
			u.pace.Store(int64(r.server.cfg.ReadTimeout))
		}
	}
}

// Body returns a reader of the request's body.
func Body(c *fiber.Ctx) io.Reader {
	if stream := c.Request().BodyStream(); stream != nil {
		return stream
	}
	return bytes.NewReader(c.Body())
}
