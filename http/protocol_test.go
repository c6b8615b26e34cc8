package http_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestRefusalsGoThroughMainsErrorHandlerAndAreLogged(t *testing.T) {
	var log tu.Notes
	a := transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)),
		apptest.Set("http.bodyLimit", 16), apptest.Set("http.headerLimit", 1024), apptest.Set("http.readTimeout", "300ms"),
		fx.Invoke(func(r *http.Router) {
			r.Post("/", countBody)
			r.OnError(func(c *fiber.Ctx, err error) error {
				if e, ok := errors.AsType[*fiber.Error](err); ok {
					return c.Status(e.Code).SendString("main")
				}
				return err
			})
		}))
	const post = "POST / HTTP/1.1\r\nHost: t\r\n"
	for sent, status := range map[string]int{
		"nonsense\r\n\r\n":                               400,
		"GET / HTTP/1.1\r\n\r\n":                         400,
		post + "Content-Length: x\r\n\r\n":               400,
		post + "Transfer-Encoding: chunked\r\n\r\nz\r\n": 400,
		post:                                 408,
		post + "Content-Length: 5\r\n\r\nab": 408,
		post + "Content-Length: 17\r\n\r\n" + strings.Repeat("x", 17): 413,
		post + "Content-Length: 17\r\nExpect: 100-continue\r\n\r\n":   413,
		post + "A: " + strings.Repeat("x", 2000) + "\r\n\r\n":         431,
		post + "A: " + strings.Repeat("x", 20000) + "\r\n\r\n":        431,
		"BREW / HTTP/1.1\r\nHost: t\r\n\r\n":                          501,
	} {
		t.Run(fmt.Sprintf("%.70q", sent), func(t *testing.T) {
			log.Take()
			c := dial(t, a)
			fmt.Fprint(c, sent)
			c.expect(status, "main")
			eventually(t, "it is logged", func() bool { return log.Has("request refused", fmt.Sprint("status=", status)) })
		})
	}
}

func TestTheConnectionFollowsRFC9112(t *testing.T) {
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Post("/", countBody)
		r.Get("/", say("hello"))
		r.Get("/stream", func(c *fiber.Ctx) error { return c.SendStream(io.MultiReader(strings.NewReader("streamed"))) })
	}))
	c := dial(t, a)
	fmt.Fprint(c, "\r\nPOST / HTTP/1.1\r\nHost: t\r\nContent-Length: 2\r\nExpect: 100-Continue\r\n\r\n")
	c.expect(100, "")
	fmt.Fprint(c, "ab\r\n") // some clients end a body with a line end
	c.expect(200, "2")
	c.send("/").expect(200, "hello")
	fmt.Fprint(c, "GET http://other/ HTTP/1.1\r\nHost: t\r\n\r\n")
	c.expect(200, "hello")

	// HTTP/1.0 knows neither interim responses nor chunks.
	c = dial(t, a)
	fmt.Fprint(c, "POST / HTTP/1.0\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\nab")
	c.expect(200, "2")
	c.expectClosed()
	c = dial(t, a)
	fmt.Fprint(c, "GET /stream HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")
	tu.Equal(t, c.expect(200, "streamed").TransferEncoding, nil)
}

func TestAnErrorsAnswerDoesNotDescribeTheBodyThatItReplaced(t *testing.T) {
	described := []string{"Content-Encoding", "Content-Disposition", "Content-Range", "Content-Language", "ETag", "Last-Modified", "Cache-Control"}
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/", mark("kept"), func(c *fiber.Ctx) error {
			for _, name := range described {
				c.Set(name, "gzip")
			}
			_ = c.JSON("half")
			return fiber.ErrConflict
		})
	}))
	resp := dial(t, a).send("/").expect(409, "Conflict")
	tu.Equal(t, []string{resp.Header.Get("Trail"), resp.Header.Get("Content-Type")}, []string{"kept", "text/plain; charset=utf-8"})
	for _, name := range described {
		tu.Equal(t, name+resp.Header.Get(name), name)
	}
}
