package http_test

import (
	"context"
	"io"
	nethttp "net/http"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/basicauth"
	"github.com/gofiber/fiber/v2/middleware/compress"
	"github.com/gofiber/fiber/v2/middleware/cors"
	"github.com/gofiber/fiber/v2/middleware/filesystem"
	"github.com/gofiber/fiber/v2/middleware/logger"
	"github.com/gofiber/fiber/v2/middleware/recover"
	"github.com/gofiber/fiber/v2/middleware/requestid"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
)

func use(r *http.Router, name string, options ...http.Option) { r.Use(name, mark(name), options...) }

func TestMiddlewareOrder(t *testing.T) {
	a := transports.Start(t,
		fx.Invoke(func(r *http.Router) { use(r, "main"); use(r, "app1"); use(r, "core2") }),
		plug("a", func(r *http.Router) { use(r, "a"); use(r, "late", http.After("app2")); use(r, "off") }),
		plug("b", func(r *http.Router) {
			use(r, "b")
			use(r, "app2", http.Before("b"))
			use(r, "core1")
			use(r, "early", http.Before("core1"))
		}),
		apptest.Set("http.coreMiddleware", []string{"core1", "core2"}),
		apptest.Set("http.middleware", []string{"app1", "app2", "absent"}),
		apptest.Set("http.options.off.enable", false),
		apptest.Set("http.options.absent.enable", false),
	)
	check := func(want string) {
		t.Helper()
		expectTrail(t, a, "/", want)
		var names []string
		for _, e := range a.Journal.State().Middleware() {
			names = append(names, e.Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("the journal has %q, want %q", got, want)
		}
	}
	const all = "early core1 core2 a b app1 app2 late main"
	check(all)
	change(t, a.Host.Unload, "a")
	check("early core1 core2 b app1 app2 main")
	change(t, a.Host.Load, "a")
	change(t, a.Host.Reload, "b")
	check(all)
}

func TestUnknownAndRepeatedNames(t *testing.T) {
	auth := plug("a", func(r *http.Router) { use(r, "auth") })
	for name, option := range map[string]fx.Option{
		"core":    apptest.Set("http.coreMiddleware", []string{"auht"}),
		"app":     apptest.Set("http.middleware", []string{"auht"}),
		"options": apptest.Set("http.options.auht.match", []string{"/"}),
		"anchor":  plug("b", func(r *http.Router) { use(r, "m", http.After("auht")) }),
		"route":   plug("b", func(r *http.Router) { r.With("auht").Get("/", say("x")) }),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := transports.Try(t, auth, option)
			expectError(t, err, http.ErrUnknownMiddleware, `"auht"; did you mean "auth"?`)
		})
	}
	_, err := transports.Try(t, auth, plug("b", func(r *http.Router) { use(r, "auth") }))
	expectError(t, err, http.ErrConflict, `plugin "a"`, `plugin "b"`)
	_, err = transports.Try(t, auth, apptest.Set("http.middleware", []string{"auth", "auth"}))
	expectError(t, err, nil, "more than once")
}

func TestNoSpellingSlipsPastMatch(t *testing.T) {
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Use("auth", deny, http.Match("/Admin/", "/café"), http.Ignore("/admin/login"))
		r.Get("/*", say("open"))
	}))
	for status, paths := range map[int]string{
		401: `/admin /admin/ /admin// /ADMIN/x /admin?x=1 /%61dmin/x /admin%2Fx //admin /./admin /x/../admin /x/%2e%2e/admin
			/admin/../x /%61dmin/../x /admin/login/../x /admin/loginx /admin/%6cogin http://test/admin /café /caf%C3%A9/x`,
		200: `/ /administrator /x/admin /x?/admin /admin/login /admin/LOGIN/ /admin/login/help`,
	} {
		for _, path := range strings.Fields(paths) {
			t.Run(path, func(t *testing.T) { dial(t, a).send(path).expect(status, "") })
		}
	}
}

func TestConfigReplacesMatchAndIgnore(t *testing.T) {
	a := transports.Start(t,
		plug("p", func(r *http.Router) { use(r, "m", http.Match("/code"), http.Ignore("/config/a")) }),
		apptest.Set("http.options.m", map[string]any{"match": []string{"/config"}, "ignore": []string{"/config/b"}}),
	)
	for path, want := range map[string]string{"/code": "", "/config/a": "m", "/config/b": ""} {
		expectTrail(t, a, path, want)
	}
}

func TestNamedMiddlewareRunsOnce(t *testing.T) {
	a := transports.Start(t,
		plug("m", func(r *http.Router) {
			use(r, "demand", http.OnDemand())
			use(r, "always")
			use(r, "some", http.Match("/in"))
		}),
		plug("p", func(r *http.Router) {
			named := r.With("demand", "always").With("some")
			named.Get("/in", mark("first"))
			named.Get("/:other", say("x"))
			r.Get("/not/named", say("x"))
		}),
	)
	expectTrail(t, a, "/in", "always some demand first")
	expectTrail(t, a, "/out", "always some demand")
	expectTrail(t, a, "/not/named", "always")
}

func TestStockMiddleware(t *testing.T) {
	long := strings.Repeat("text ", 1000)
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Use("logger", logger.New(logger.Config{Output: io.Discard, Format: "${status}"}))
		r.Use("recover", recover.New(recover.Config{
			EnableStackTrace:  true,
			StackTraceHandler: func(c *fiber.Ctx, _ any) { c.Set("Trail", "recovered") },
		}))
		r.Use("requestid", requestid.New())
		r.Use("cors", cors.New())
		r.Use("compress", compress.New())
		r.Use("auth", basicauth.New(basicauth.Config{Users: map[string]string{"a": "b"}}), http.Match("/private"))
		files := fstest.MapFS{"static/a.txt": {Data: []byte("file")}}
		r.Use("files", filesystem.New(filesystem.Config{Root: nethttp.FS(files)}), http.Match("/static"))
		r.Get("/private", say(long))
		r.Get("/panic", func(*fiber.Ctx) error { panic("secret") })
	}))
	expect(t, a, "/private", 401, "")
	expect(t, a, "/static/a.txt", 200, "file")
	expect(t, a, "/panic", 500, "Internal Server Error")
	expectTrail(t, a, "/panic", "recovered")
	r := a.Do("GET", "/private", "", "Authorization: Basic YTpi", "Accept-Encoding: gzip")
	if r.Status != 200 || r.Header.Get("Content-Encoding") != "gzip" || r.Header.Get("X-Request-Id") == "" {
		t.Errorf("got %d %v", r.Status, r.Header)
	}
	if r = a.Do("OPTIONS", "/none", "", "Origin: http://test", "Access-Control-Request-Method: PUT"); r.Status != 204 {
		t.Errorf("a preflight got %d", r.Status)
	}
}

func TestContextFollowsTheRunningHandler(t *testing.T) {
	type (
		outer struct{}
		inner struct{}
		key   struct{}
	)
	sees := func(ctx context.Context) (seen string) {
		if _, err := di.Get[*outer](ctx); err == nil {
			seen += "outer"
		}
		if _, err := di.Get[*inner](ctx); err == nil {
			seen += "inner"
		}
		value, _ := ctx.Value(key{}).(string)
		return seen + value
	}
	var kept context.Context
	a := transports.Start(t,
		plug("outer", func(r *http.Router) {
			r.Use("m", func(c *fiber.Ctx) error {
				kept = context.WithValue(c.UserContext(), key{}, ":down")
				c.SetUserContext(kept)
				err := c.Next()
				c.Set("Trail", c.GetRespHeader("Trail")+" "+sees(c.UserContext()))
				return err
			})
		}, di.PerRequest(func() *outer { return &outer{} })),
		plug("inner", func(r *http.Router) {
			r.Get("/", func(c *fiber.Ctx) error {
				c.Set("Trail", sees(c.UserContext())+" "+sees(kept))
				c.SetUserContext(context.WithValue(c.UserContext(), key{}, ":up"))
				return nil
			})
		}, di.PerRequest(func() *inner { return &inner{} })),
	)
	expectTrail(t, a, "/", "inner:down outer:down outer:up")
}
