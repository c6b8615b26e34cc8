package http

import (
	"bufio"
	"context"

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
	Owner, Pattern string
}
