package http_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func TestMethods(t *testing.T) {
	named := func(name string) fiber.Handler {
		return func(c *fiber.Ctx) error { c.Set("By", name); return nil }
	}
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/x", named("GET"))
		r.Head("/x", named("HEAD"))
		r.Post("/x", named("POST"))
		r.Put("/x", named("PUT"))
		r.Patch("/x", named("PATCH"))
		r.Delete("/x", named("DELETE"))
		r.Options("/x", named("OPTIONS"))
		r.Add("trace", "/x", named("TRACE"))
		r.All("/all", named("all"))
		r.Get("/get", named("get"))
	}))
	for _, method := range strings.Fields("GET HEAD POST PUT PATCH DELETE OPTIONS TRACE") {
		for path, want := range map[string]string{"/x": method, "/all": "all"} {
			if got := a.Do(method, path, "").Header.Get("By"); got != want {
				t.Errorf("%s %s was answered by %q", method, path, got)
			}
		}
	}
	for method, want := range map[string]int{"HEAD": 200, "POST": 405, "BREW": 501} {
		if got := a.Do(method, "/get", "").Status; got != want {
			t.Errorf("%s /get: got %d, want %d", method, got, want)
		}
	}
}

func TestGroupsCoverOnlyTheirRoutes(t *testing.T) {
	a := transports.Start(t,
		plug("a", func(r *http.Router) {
			api := r.Group("/api/", mark("handler"))
			api.Get("", say("index"))
			api.Use("named", mark("named"))
			v1 := api.Group("v1", mark("inner"))
			v1.Get("/café/:id", func(c *fiber.Ctx) error { return c.SendString(c.Params("id")) })
			r.Get("/api/outside", say("outside"))
			r.Get("/apiary", say("bees"))
		}),
		plug("b", func(r *http.Router) { r.Group("/api").Get("/b", say("b")) }),
	)
	expect(t, a, "/API/v1/caf%C3%A9/7/", 200, "7")
	for path, want := range map[string]string{
		"/api": "named handler", "/api/v1/caf%C3%A9/7": "named handler inner",
		"/api/outside": "", "/apiary": "", "/api/b": "", "/api/none": "",
	} {
		expectTrail(t, a, path, want)
	}
}

func TestConflictNamesBothPlaces(t *testing.T) {
	for _, method := range []string{"GET", "ALL"} {
		_, err := transports.Try(t,
			plug("a", func(r *http.Router) { r.Get("/orders/:id", say("a")) }),
			plug("b", func(r *http.Router) { r.Add(method, "/Orders/:number/", say("b")) }),
		)
		expectError(t, err, http.ErrConflict, `plugin "a" (http/router_test.go:`, `plugin "b"`, "/orders/:id", "/Orders/:number/")
	}
}

func TestBadRegistrations(t *testing.T) {
	var r *http.Router
	a := transports.Start(t, fx.Populate(&r))
	ok := say("ok")
	for want, err := range map[string]error{
		"no handler":            r.Get("/x").Err(),
		"handler 2 of 2 is nil": r.Get("/x", ok, nil).Err(),
		"handler 1 of 2 is nil": r.Group("/g", nil).Get("/x", ok).Err(),
		"handler 1 of 1 is nil": r.Get("/x", http.Action[*session](nil)).Err(),
		"unknown method":        r.Add("BREW", "/x", ok).Err(),
		"leave out the method":  r.Get("GET /x", ok).Err(),
		"has '?' in its path":   r.Get("/x?a=1", ok).Err(),
		"has no name":           r.Get("/x/:", ok).Err(),
		"no closing":            r.Get("/:id<int", ok).Err(),
		`constraint "integer"`:  r.Get("/:id<integer>", ok).Err(),
		"cannot be parsed":      r.Get("/:id<regex([)>", ok).Err(),
		"exceeds the maximum":   r.Get(strings.Repeat("/:p", 31), ok).Err(),
		"takes a name first":    r.Use("/api", ok).Err(),
		"is nil":                r.Use("m", nil).Err(),
		"Match with no path":    r.Use("m", ok, http.Match()).Err(),
		"not a plain path":      r.Use("m", ok, http.Ignore("/a/*")).Err(),
		"only one Before":       r.Use("m", ok, http.Before("a"), http.After("b")).Err(),
		"in a circle":           r.Use("m", ok, http.Before("m")).Err(),
		"the handler is nil":    r.OnError(nil).Err(),
		"not on a group":        r.Group("/g").OnError(fiber.DefaultErrorHandler).Err(),
	} {
		t.Run(want, func(t *testing.T) { expectError(t, err, http.ErrInvalid, want, "main", "http/router_test.go:") })
	}
	expect(t, a, "/x", 404, "")
}

func TestSimplePluginAddsNoRoutes(t *testing.T) {
	meta := plugin.Meta{Name: "s", Type: plugin.Simple}
	_, err := transports.Try(t, plugin.New(meta, fx.Invoke(func(r *http.Router) { r.Group("/g").Get("/x", say("x")) })))
	expectError(t, err, http.ErrInvalid, `plugin "s"`, "simple")

	a := transports.Start(t, plugin.New(meta, fx.Invoke(func(r *http.Router) { r.Use("m", mark("m")) })))
	expectTrail(t, a, "/", "m")
}

func TestRegisterAndUndoWhileServing(t *testing.T) {
	var r *http.Router
	a := transports.Start(t, plug("p", func(own *http.Router) { r = own }))
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			path := fmt.Sprint("/", i)
			for range 10 {
				route, use := r.Get(path, say(path)), r.Use("m"+path, mark(path), http.Match(path))
				expect(t, a, path, 200, path)
				expectTrail(t, a, path, path)
				_, _ = route.Undo(), use.Undo()
				expect(t, a, path, 404, "")
				expectTrail(t, a, path, "")
			}
		})
	}
	wg.Wait()
	change(t, a.Host.Unload, "p")
	expectError(t, r.Get("/late", say("late")).Err(), nil, "unloaded")
	expect(t, a, "/late", 404, "")
}

func TestRouteOrderIgnoresHistory(t *testing.T) {
	a := transports.Start(t,
		plug("a", func(r *http.Router) { r.Get("/x/:id", mark("a")) }),
		plug("b", func(r *http.Router) { r.Get("/x/*", mark("b"), say("b")) }),
	)
	change(t, a.Host.Unload, "a")
	expectTrail(t, a, "/x/1", "b")
	change(t, a.Host.Load, "a")
	expectTrail(t, a, "/x/1", "a b")
	var got []string
	for _, e := range a.Journal.State().Routes() {
		got = append(got, e.Owner+" "+e.Name)
	}
	if want := []string{"a GET /x/:id", "b GET /x/*"}; !slices.Equal(got, want) {
		t.Errorf("the journal has %q, want %q", got, want)
	}
}

func TestConflictThatArisesDuringALoad(t *testing.T) {
	var main *http.Router
	loads := 0
	a := transports.Start(t, fx.Populate(&main), plug("p", func(r *http.Router) {
		r.Get("/x", say("plugin"))
		if loads++; loads > 1 {
			main.Get("/x", say("main"))
		}
	}))
	change(t, a.Host.Unload, "p")
	_, err := a.Host.Load(t.Context(), "p")
	expectError(t, err, http.ErrConflict, `plugin "p"`, "main")
	expect(t, a, "/x", 200, "main")
}
