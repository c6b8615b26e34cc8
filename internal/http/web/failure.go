package web

import (
	"context"
	"errors"
	"net"
	nethttp "net/http"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// catcher is an owner's error handler.
type catcher struct {
	registration
	fn fiber.ErrorHandler
}

// OnError registers the error handler of the owner's routes. Main's is that of all the rest, too.
func (r *Router) OnError(at source.Pos, fn fiber.ErrorHandler) *kernel.Effect {
	s, o := r.server, r.owner
	event := journal.Event{Type: "errorHandler", Name: o.Name, At: r.place(at)}
	switch {
	case fn == nil:
		return r.invalid(event, errors.New("the handler is nil"))
	case len(r.groups) > 0:
		return r.invalid(event, errors.New("it covers all of an owner's routes; set it on the router, not on a group"))
	case o.Parent != nil:
		return r.onErrorFar(event, fn)
	}
	return o.Add(kernel.Spec{
		Event: event,
		Attach: func(e *kernel.Effect) error {
			if other := s.catchers[o]; other != nil {
				return conflict(&other.registration)
			}
			s.catchers[o] = &catcher{registration{effect: e}, fn}
			s.changed(o, false)
			return nil
		},
		Detach: func() {
			delete(s.catchers, o)
			s.changed(o, false)
		},
	})
}

// handleError makes the response for err. Middleware may call it too, as Fiber's logger does.
func (s *Server) handleError(c *fiber.Ctx, err error) error {
	r := requestOf(c)
	if r == nil {
		plain(c.Context(), fiber.ErrInternalServerError)
		return nil
	}
	if errors.Is(err, errPassOver) {
		return nil
	} else if r.visitor != nil {
		return r.visitor.back("fail", err)
	}
	r.discard(err)

	owners := []*kernel.Owner{s.k.Main}
	if r.route != nil && r.route.owner() != s.k.Main {
		owners = []*kernel.Owner{r.route.owner(), s.k.Main}
	}
	err = r.screen(protect.Error(err))
	for _, o := range owners {
		if k := r.table.catchers[o]; k != nil && !r.again {
			cause := err
			catch := func(c *fiber.Ctx) error { return k.fn(c, cause) }
			err = r.screen(protect.Call(func() error { return r.run(&k.registration, catch) }))
			if err == nil {
				return nil
			}
			r.discard(err)
		}
	}
	status, ok := errors.AsType[*fiber.Error](err)
	if !ok || status == nil || status.Code < 200 || status.Code > 999 {
		r.report(err)
		status = fiber.ErrInternalServerError
	}
	plain(c.Context(), status)
	return nil
}

// discard drops the response so far, with the headers that describe its body. Those of middleware stay.
func (r *request) discard(err error) {
	resp := r.c.Response()
	names := strings.Fields("Content-Encoding Content-Disposition Content-Length Content-Language Content-Location Content-MD5 " +
		"Content-Digest Repr-Digest Digest ETag Last-Modified Expires Accept-Ranges Trailer")
	if resp.IsBodyStream() || len(resp.Body()) > 0 {
		names = append(names, fiber.HeaderContentType)
	}
	if status, ok := errors.AsType[*fiber.Error](protect.Error(err)); !ok || status == nil || status.Code != fiber.StatusRequestedRangeNotSatisfiable {
		names = append(names, fiber.HeaderContentRange)
	}
	if cache := string(resp.Header.Peek(fiber.HeaderCacheControl)); !strings.Contains(cache, "no-store") && !strings.Contains(cache, "no-cache") {
		names = append(names, fiber.HeaderCacheControl)
	}
	for _, name := range names {
		resp.Header.Del(name)
	}
	if isPartial(resp.StatusCode()) || resp.StatusCode() < fiber.StatusOK {
		resp.SetStatusCode(fiber.StatusInternalServerError)
	}
	resp.ResetBody()
	resp.ImmediateHeaderFlush = false
	resp.Header.SetNoDefaultContentType(false)
	r.c.Context().Hijack(nil)
	r.c.Context().HijackSetNoResponse(false)
	r.streamer = nil
	r.broken.Store(false)
}

// screen replaces the errors that are the host's to answer. The text of a panic has its stack,
// which an error handler might send.
func (r *request) screen(err error) error {
	switch {
	case errors.Is(err, protect.ErrPanic):
		r.report(err)
		return fiber.ErrInternalServerError
	case r.visit.Context().Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(r.visit.Context()))):
		return fiber.ErrServiceUnavailable
	}
	return err
}

func (r *request) report(err error) {
	args := []any{"request", r.visit.Title()}
	if r.culprit != nil {
		args = append(args, "owner", r.culprit.owner().Name, "at", r.culprit.effect.Event().At)
	}
	if r.route != nil {
		args = append(args, "route", r.route.effect.Event().Name)
	}
	r.server.k.Log.Error("request failed", append(args, "error", err.Error())...)
}

// plain answers with text, and keeps the headers that middleware has set.
func plain(fctx *fasthttp.RequestCtx, e *fiber.Error) {
	fctx.SetStatusCode(e.Code)
	fctx.SetContentType(fiber.MIMETextPlainCharsetUTF8)
	fctx.SetBodyString(e.Message)
}

// unreadable returns the answer to a request that could not be read.
func unreadable(err error) *fiber.Error {
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		return fiber.ErrRequestHeaderFieldsTooLarge
	}
	if _, ok := errors.AsType[*nethttp.MaxBytesError](err); ok || errors.Is(err, fasthttp.ErrBodyTooLarge) {
		return fiber.ErrRequestEntityTooLarge
	}
	if ne, ok := errors.AsType[net.Error](err); ok && ne.Timeout() {
		return fiber.ErrRequestTimeout
	}
	return fiber.ErrBadRequest
}
