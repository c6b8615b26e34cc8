package http_test

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"io"
	nethttp "net/http"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/tenonfx/tenon/plugin"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/cache"
	"github.com/gofiber/fiber/v2/middleware/compress"
	"github.com/gofiber/fiber/v2/middleware/cors"
	"github.com/gofiber/fiber/v2/middleware/etag"
	"github.com/gofiber/fiber/v2/middleware/filesystem"
	"github.com/gofiber/fiber/v2/middleware/helmet"
	"github.com/gofiber/fiber/v2/middleware/idempotency"
	"github.com/gofiber/fiber/v2/middleware/limiter"
	"github.com/gofiber/fiber/v2/middleware/logger"
	recovery "github.com/gofiber/fiber/v2/middleware/recover"
	"github.com/gofiber/fiber/v2/middleware/requestid"
	fibersession "github.com/gofiber/fiber/v2/middleware/session"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestStreamsAndPartialAnswersBehindStockMiddleware(t *testing.T) {
	text := strings.Repeat("0123456789", 100)
	for name, middleware := range map[string]fiber.Handler{
		"cache": cache.New(), "compress": compress.New(), "cors": cors.New(), "etag": etag.New(), "helmet": helmet.New(),
		"idempotency": idempotency.New(), "limiter": limiter.New(limiter.Config{Max: 100}), "recover": recovery.New(), "requestid": requestid.New(),
		"logger": logger.New(logger.Config{Output: io.Discard, Format: "${bytesSent} ${resBody}"}),
	} {
		t.Run(name, func(t *testing.T) {
			seen := make(chan struct{})
			a := transports.Start(t, plug("p", func(r *http.Router) {
				r.Use(name, middleware)
				r.Get("/live", func(c *fiber.Ctx) error {
					return http.Stream(c, func(ctx context.Context, w *bufio.Writer) error {
						_, _ = w.WriteString("first\n")
						_ = w.Flush()
						select {
						case <-seen:
						case <-ctx.Done():
						}
						return nil
					})
				})
				r.Get("/fails", func(c *fiber.Ctx) error {
					return http.Stream(c, func(_ context.Context, w *bufio.Writer) error {
						_, _ = w.WriteString(text)
						return errors.Join(w.Flush(), errors.New("lost the rest"))
					})
				})
				r.Get("/part", native(func(w writer, req *request) {
					nethttp.ServeContent(w, req, "a.txt", time.Time{}, strings.NewReader(text))
				}))
			}))
			resp := dial(t, a).send("/live", "Accept-Encoding: gzip").response()
			var body io.Reader = resp.Body
			if resp.Header.Get("Content-Encoding") == "gzip" {
				body = lo.Must(gzip.NewReader(body))
			}
			first, _ := bufio.NewReader(body).ReadString('\n')
			tu.Equal(t, first, "first\n")
			close(seen)

			for range 2 { // the second may come from a cache
				resp, err := nethttp.ReadResponse(dial(t, a).send("/fails", "Accept-Encoding: gzip").r, nil)
				if err == nil && resp.StatusCode == 200 && tu.Err(io.ReadAll(resp.Body)) == nil {
					t.Error("a failed stream arrived as a whole 200")
				}
				dial(t, a).send("/part", "Accept-Encoding: gzip", "Range: bytes=0-499").expect(206, text[:500])
			}
			dial(t, a).send("/part").expect(200, text)
		})
	}
}

func TestFilesystemAtAPrefix(t *testing.T) {
	files := func() fiber.Handler {
		return filesystem.New(filesystem.Config{Root: nethttp.FS(fstest.MapFS{"a.txt": {Data: []byte("a")}, "index.html": {Data: []byte("home")}})})
	}
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Group("/group").Use("group", files())
		r.Group("/closed", deny).Use("closed", files())
	}))
	expect(t, a, "/group/a.txt", 200, "a")
	expect(t, a, "/group/", 200, "home")
	expect(t, a, "/group/none", 404, "")
	expect(t, a, "/closed/a.txt", 401, "")
	expect(t, a, "/a.txt", 404, "")
	for _, keepsThePrefix := range []func(*http.Router){
		func(r *http.Router) { r.Use("files", files(), http.Match("/manual")) },
		func(r *http.Router) { r.Group("/manual", files()) },
		func(r *http.Router) { r.Get("/manual/*", files()) },
	} {
		_, err := transports.Try(t, apptest.Set("host.strict", true), plug("p", keepsThePrefix))
		expectError(t, err, plugin.ErrFinding, `Group("/manual").Use`)
	}
}

// Main builds what starts goroutines, once, and plugins only register it.
func TestStockMiddlewareThatMainBuildsLeaksNothingOnReload(t *testing.T) {
	type stock struct {
		limit, cache, log fiber.Handler
		sessions          *fibersession.Store
	}
	file := filepath.Join(tu.Dir(t, map[string]string{"a.txt": "a"}), "a.txt")
	a := transports.Start(t, apptest.Set("http.trustedProxies", []string{"127.0.0.1"}),
		fx.Supply(stock{limiter.New(limiter.Config{Max: 1}), cache.New(), logger.New(logger.Config{Output: io.Discard}), fibersession.New()}),
		di.Export[stock](di.Public),
		tu.Plugin("p", fx.Invoke(func(r *http.Router, s stock) {
			r.Get("/limited", s.limit, say("ok"))
			r.Get("/", s.log, s.cache, func(c *fiber.Ctx) error {
				visitor, err := s.sessions.Get(c)
				if err != nil {
					return err
				}
				return errors.Join(visitor.Save(), c.SendFile(file))
			})
		})))
	status := func(client string) int { return a.Get("/limited", "X-Forwarded-For: "+client).Status }
	tu.Equal(t, []int{status("192.0.2.1"), status("192.0.2.2")}, []int{200, 200})
	expect(t, a, "/", 200, "a")
	change(t, a.Host.Reload, "p")
	tu.Equal(t, status("192.0.2.1"), 429)
	a.CheckUnload("p", func() { expect(t, a, "/", 200, "a") })
}
