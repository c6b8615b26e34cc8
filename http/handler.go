package http

import (
	"bufio"
	"context"
	"io"
	nethttp "net/http"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/http/web"
)

// Action makes a handler of a method such as (*Controller).Create. Its receiver comes from the
// request's scope. If the route's owner can't see a T, the load fails.
func Action[T any](method func(T, *fiber.Ctx) error) fiber.Handler { return web.Action(method) }

// Stream makes what write writes the body of the response. Return its result from the handler.
//
// write runs after the handlers have returned, and must not use c. Each Flush reaches the client,
// or fails if that has gone. The request's services stay open until write returns, which it must
// do when ctx ends. An error or a panic is logged and breaks the connection, so that the client
// can't take the body for complete.
func Stream(c *fiber.Ctx, write func(ctx context.Context, w *bufio.Writer) error) error {
	return web.Stream(c, write)
}

// OnAnswer has fn called when the handlers and error handlers have returned, also after a panic, and
// before the response is sent. fn sees the final status in c, and may still set headers.
func OnAnswer(c *fiber.Ctx, fn func(Answer)) {
	web.OnAnswer(c, func(owner, pattern string) { fn(Answer{Owner: owner, Pattern: pattern}) })
}

// Answer is what the host knows of a request that has been handled.
type Answer struct {
	// Owner and Pattern are those of the last route that it reached, or "" if it reached none.
	// Under a mount, Pattern is the path of the one that the mounted mux has matched, if it tells that.
	Owner, Pattern string
}

// Handler makes a handler of one from net/http. req.Context() is the request's context, and
// req.PathValue has the route's parameters. Flush, Hijack and trailers work under both transports.
func Handler(h nethttp.Handler) fiber.Handler { return web.Handler(h) }

// Middleware makes middleware of one from net/http. wrap is called once. The rest of the chain sees
// what it changes in the request, and writes to the writer that it passes on.
func Middleware(wrap func(nethttp.Handler) nethttp.Handler) fiber.Handler {
	return web.Middleware(wrap)
}

// Body returns a reader of the request's decoded body. On a route with [Router.StreamBody] it reads
// from the client. A read past the limit fails with a *net/http.MaxBytesError, and the answer is 413.
func Body(c *fiber.Ctx) io.Reader { return web.Body(c) }
