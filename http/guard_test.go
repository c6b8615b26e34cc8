package http_test

import (
	"errors"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/rewrite"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
)

// eachKindOfGuard boots "auth", which denies while *present, in front of /secret of "vault".
func eachKindOfGuard(t *testing.T, test func(t *testing.T, a *apptest.App, present *bool, guard **hooks.Handle)) {
	for name, kind := range map[string]struct {
		options []http.Option
		with    []string
		listed  []string
	}{
		"marked": {options: []http.Option{http.Guard(), http.Match("/secret")}},
		"listed": {options: []http.Option{http.Ignore("/open")}, listed: []string{"auth"}},
		"named":  {options: []http.Option{http.OnDemand()}, with: []string{"auth"}},
	} {
		t.Run(name, func(t *testing.T) {
			present := true
			var guard *hooks.Handle
			a := transports.Start(t,
				plug("auth", func(r *http.Router) {
					if present {
						guard = r.Use("auth", deny, kind.options...)
					}
				}),
				plug("vault", func(r *http.Router) { r.With(kind.with...).Get("/secret", say("secret")) }),
				plug("other", func(r *http.Router) { r.Get("/open", say("open")) }),
				apptest.Set("http.middleware", kind.listed),
			)
			test(t, a, &present, &guard)
			expect(t, a, "/open", 200, "open")
		})
	}
}

func TestGuardCannotLeave(t *testing.T) {
	eachKindOfGuard(t, func(t *testing.T, a *apptest.App, present *bool, _ **hooks.Handle) {
		_, err := a.Host.Unload(t.Context(), "auth")
		expectError(t, err, http.ErrGuard, `"GET /secret" of plugin "vault"`, `middleware "auth" of plugin "auth"`)
		change(t, a.Host.Reload, "auth")
		*present = false
		_, err = a.Host.Reload(t.Context(), "auth")
		expectError(t, err, http.ErrGuard)
		expect(t, a, "/secret", 401, "")
	})
}

func TestLapsedGuardIsRemembered(t *testing.T) {
	eachKindOfGuard(t, func(t *testing.T, a *apptest.App, _ *bool, _ **hooks.Handle) {
		change(t, a.Host.Unload, "vault")
		change(t, a.Host.Unload, "auth")
		_, err := a.Host.Load(t.Context(), "vault")
		expectError(t, err, http.ErrGuard, `middleware "auth"`)
		expect(t, a, "/secret", 404, "")
		change(t, a.Host.Load, "auth")
		change(t, a.Host.Load, "vault")
		expect(t, a, "/secret", 401, "")
	})
}

func TestUndoneGuardShutsItsRoutes(t *testing.T) {
	eachKindOfGuard(t, func(t *testing.T, a *apptest.App, _ *bool, guard **hooks.Handle) {
		if err := (*guard).Undo(); err != nil {
			t.Fatal(err)
		}
		expect(t, a, "/secret", 503, "")
		change(t, a.Host.Reload, "other")
		expect(t, a, "/secret", 503, "")
		change(t, a.Host.Reload, "auth")
		expect(t, a, "/secret", 401, "")
	})
}

func TestLapsedGuardWhileServing(t *testing.T) {
	var r *http.Router
	a := transports.Start(t, fx.Populate(&r))
	guard := r.Use("auth", deny, http.Guard(), http.Match("/admin"))
	group := r.Group("/group")
	groupGuard := group.Use("member", deny, http.Guard())
	group.Get("/x", say("x"))
	r.Get("/*", say("file"))
	if err := errors.Join(guard.Undo(), groupGuard.Undo()); err != nil {
		t.Fatal(err)
	}
	expect(t, a, "/public", 200, "file")
	expect(t, a, "/admin/x", 503, "")
	expect(t, a, "/group/x", 503, "")
	dial(t, a).send("/public/../admin").expect(503, "")
	expectError(t, r.Post("/admin/:id", say("x")).Err(), http.ErrGuard)
	expectError(t, r.With("none").Post("/x", say("x")).Err(), http.ErrUnknownMiddleware)
	r.Use("auth", deny, http.Match("/admin"))
	expect(t, a, "/admin/x", 401, "")
}

func TestReloadCannotNarrowAGuard(t *testing.T) {
	path := "/"
	a := transports.Start(t,
		plug("auth", func(r *http.Router) { r.Use("auth", deny, http.Guard(), http.Match(path)) }),
		plug("vault", func(r *http.Router) { r.Get("/secret/:id", say("secret")) }),
	)
	path = "/secret"
	change(t, a.Host.Reload, "auth")
	path = "/elsewhere"
	_, err := a.Host.Reload(t.Context(), "auth")
	expectError(t, err, http.ErrGuard, "no longer cover")
	expect(t, a, "/secret/1", 401, "")
}

func TestUndoneGuardCannotComeBackNarrower(t *testing.T) {
	var r *http.Router
	a := transports.Start(t, fx.Populate(&r), plug("vault", func(r *http.Router) { r.Get("/secret", say("secret")) }))
	if err := r.Use("auth", deny, http.Guard()).Undo(); err != nil {
		t.Fatal(err)
	}
	expectError(t, r.Use("auth", deny, http.Match("/elsewhere")).Err(), http.ErrGuard, "GET /secret")
	expect(t, a, "/secret", 503, "")
}

func TestWhatIsNoReasonToRefuse(t *testing.T) {
	guarded := true
	a := transports.Start(t,
		plug("log", func(r *http.Router) { use(r, "log") }),
		plug("own", func(r *http.Router) {
			if r.Get("/own", say("own")); guarded {
				r.Use("auth", deny, http.Guard(), http.Match("/own"))
			}
		}),
		fx.Invoke(func(r *http.Router) { r.Get("/owner", say("main")) }),
	)
	change(t, a.Host.Unload, "log")
	change(t, a.Host.Unload, "own")
	expect(t, a, "/own", 404, "")
	guarded = false
	change(t, a.Host.Load, "own")
	expect(t, a, "/own", 200, "own")
}

func TestRouteCannotNameDisabledMiddleware(t *testing.T) {
	_, err := transports.Try(t, apptest.Set("http.options.auth.enable", false), plug("p", func(r *http.Router) {
		r.Use("auth", deny)
		r.With("auth").Get("/", say("x"))
	}))
	expectError(t, err, http.ErrGuard, "http.options.auth.enable")
}

func TestRewriteCannotSkipAGuard(t *testing.T) {
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Use("auth", deny, http.Guard(), http.Match("/admin"))
		r.Use("rewrite", rewrite.New(rewrite.Config{Rules: map[string]string{"/old/*": "/$1"}}))
		r.Get("/admin", say("secret"))
		r.Get("/open", say("open"))
	}))
	expect(t, a, "/old/open", 200, "open")
	expect(t, a, "/old/admin", 401, "")
}

func TestNoRequestSlipsPastAReload(t *testing.T) {
	for name, wrap := range map[string]func(string, func(*http.Router), ...fx.Option) fx.Option{"beside": plug, "stop first": exclusive} {
		t.Run(name, func(t *testing.T) {
			var denied atomic.Int64
			a := transports.Start(t,
				wrap("auth", func(r *http.Router) {
					r.Use("auth", func(c *fiber.Ctx) error { denied.Add(1); return deny(c) }, http.Guard())
				}),
				plug("vault", func(r *http.Router) { r.Get("/secret", say("secret")) }),
			)
			var stop atomic.Bool
			var clients []<-chan struct{}
			for range 4 {
				c := dial(t, a)
				clients = append(clients, background(func() {
					for !stop.Load() && !t.Failed() {
						c.send("/secret").expect(401, "")
					}
				}))
			}
			for range 30 {
				before := denied.Load()
				change(t, a.Host.Reload, "auth")
				eventually(t, "a request came", func() bool { return denied.Load() > before || t.Failed() })
			}
			stop.Store(true)
			for _, done := range clients {
				receive(t, done)
			}
		})
	}
}

func TestAGuardThatMissesItsGroupsRoutesIsRefused(t *testing.T) {
	for want, wire := range map[string]func(r, api *http.Router){
		"not made through its group": func(r, api *http.Router) {
			api.Use("auth", deny, http.Guard())
			r.Get("/api/x", say("x"))
		},
		"whole paths": func(_, api *http.Router) {
			api.Use("auth", deny, http.Guard(), http.Match("/x"))
			api.Get("/x", say("x"))
		},
	} {
		_, err := transports.Try(t, plug("p", func(r *http.Router) { wire(r, r.Group("/api")) }))
		testutil.Fails(t, err, http.ErrGuard, want)
	}
	a := transports.Start(t, plug("p", func(r *http.Router) {
		api := r.Group("/api")
		api.Use("auth", deny, http.Guard())
		api.Get("/x", say("x"))
		r.Get("/api/login", say("open"))
		r.Group("/later").Use("idle", deny, http.Guard())
	}))
	testutil.Equal(t, []int{a.Get("/api/x").Status, a.Get("/api/login").Status}, []int{401, 200})
}

func TestAListedGuardIsRequiredAtBoot(t *testing.T) {
	_, err := transports.Try(t, plug("vault", func(r *http.Router) { r.Get("/", say("secret")) }), apptest.Set("http.middleware", []string{"auth"}))
	testutil.Fails(t, err, http.ErrUnknownMiddleware, "auth")
}
