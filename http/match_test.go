package http_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
)

// dice makes routes and requests from so few words that they often meet.
type dice struct{ *rand.Rand }

func (d dice) of(choices ...string) string { return choices[d.IntN(len(choices))] }

func (d dice) method() string { return d.of("GET", "GET", "GET", "HEAD", "POST", "PUT") }

func (d dice) spell(segment func(i int) string) (path string) {
	for i := range d.IntN(5) {
		if i == 0 && d.IntN(2) == 0 {
			path += "/api"
		} else {
			path += "/" + segment(i)
		}
	}
	if path == "" || d.IntN(6) == 0 {
		path += "/"
	}
	return path
}

func (d dice) word() string {
	return d.of("a", "a", "b", "ab", "api", "API", "apiary", "7", "v7", "a.b")
}

func (d dice) pattern() string {
	return d.spell(func(i int) string {
		if d.IntN(4) > 0 {
			return d.word()
		}
		odd := d.of(":p#", ":p#", ":p#?", ":p#<int>", "v:p#", "a:p#?", ":p#.:q#", "*", "a*", "+", `a\:b`, `a\\b`)
		return strings.ReplaceAll(odd, "#", fmt.Sprint(i))
	})
}

func (d dice) path() string {
	return d.spell(func(int) string {
		if d.IntN(8) > 0 {
			return d.word()
		}
		return d.of("A", "x", "a:b", "%61", "..", "a/")
	})
}

// script says what each handler of a request does in turn: what it changes, and how it goes on.
func (d dice) script() (steps []string) {
	for range d.IntN(8) {
		change := d.of("-", "-", "-", "-", "path="+d.path(), "path="+d.path(), "method="+d.method(), "uri="+d.path())
		steps = append(steps, change+" "+d.of("next", "next", "next", "next", "next", "restart", "fail"))
	}
	return steps
}

// note adds all that routing has decided to the header Trail.
func note(c *fiber.Ctx, who string) {
	var params []string
	for _, name := range c.Route().Params {
		params = append(params, c.Params(name))
	}
	pattern := strings.TrimRight(c.Route().Path, "/") // Tenon drops a last slash when a route is added
	c.Set("Trail", fmt.Sprintf("%s|%s: %s %s (%s) in %s %s %q", c.GetRespHeader("Trail"), who,
		c.Method(), c.Path(), c.Request().URI().Path(), c.Route().Method, pattern, params))
}

// actor takes the next step of the request's script. Once that is over, it calls last.
func actor(name string, last fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		note(c, name)
		defer note(c, "after "+name)
		step, rest, _ := strings.Cut(c.Get("Script"), ",")
		c.Request().Header.Set("Script", rest)
		change, then, _ := strings.Cut(step, " ")
		switch what, to, _ := strings.Cut(change, "="); what {
		case "path":
			c.Path(to)
		case "method":
			c.Method(to)
		case "uri":
			c.Request().URI().SetPath(to)
		}
		switch then {
		case "next":
			return c.Next()
		case "restart":
			return c.RestartRouting()
		case "fail":
			return fiber.ErrTeapot
		}
		return last(c)
	}
}

func noteError(c *fiber.Ctx, err error) error {
	note(c, err.Error())
	status, _ := errors.AsType[*fiber.Error](err)
	return c.SendStatus(status.Code)
}

// twins gives Tenon and a plain Fiber app the same middleware and routes.
func twins(d dice, r *http.Router, plain *fiber.App, middleware, routes int) {
	r.OnError(noteError)
	for i := range middleware {
		h := actor(fmt.Sprint("m", i), (*fiber.Ctx).Next)
		r.Use(fmt.Sprint("m", i), h)
		plain.Use(h)
	}
	type route struct{ method, pattern, key string }
	var all []route
	for len(all) < routes {
		rt := route{method: d.of(d.method(), d.method(), d.method(), "ALL"), pattern: d.pattern()}
		rt.key = strings.ToLower(strings.TrimRight(rt.pattern, "/"))
		if !slices.ContainsFunc(all, func(o route) bool {
			return o.key == rt.key && (o.method == rt.method || o.method == "ALL" || rt.method == "ALL")
		}) {
			all = append(all, rt)
		}
	}
	for i, rt := range all {
		handlers := []fiber.Handler{actor(fmt.Sprint("before r", i), (*fiber.Ctx).Next), actor(fmt.Sprint("r", i), say("ok"))}[d.IntN(2):]
		hasHead := slices.ContainsFunc(all, func(o route) bool { return o.key == rt.key && o.method == "HEAD" })
		r.Add(rt.method, rt.pattern, handlers...)
		switch {
		case rt.method == "ALL":
			plain.All(rt.pattern, handlers...)
		case rt.method == "GET" && !hasHead:
			plain.Get(rt.pattern, handlers...)
		default:
			plain.Add(rt.method, rt.pattern, handlers...)
		}
	}
}

func TestMatchingIsFibers(t *testing.T) {
	t.Parallel()
	for seed := range 24 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			d := dice{rand.New(rand.NewPCG(uint64(seed), 0))}
			plain := fiber.New(fiber.Config{Immutable: true, ErrorHandler: noteError})
			c := dial(t, transports.Start(t, fx.Invoke(func(r *http.Router) {
				twins(d, r, plain, seed%3, []int{12, 20, 40, 150}[seed%4])
			})))
			serve := plain.Handler()
			outcome := func(h *fasthttp.ResponseHeader) string {
				return fmt.Sprintf("%d, Allow: %s%s", h.StatusCode(), h.Peek("Allow"), strings.ReplaceAll(string(h.Peek("Trail")), "|", "\n"))
			}
			for range 300 {
				method, path, script := d.method(), d.path(), strings.Join(d.script(), ",")
				request := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: test\r\nContent-Length: 0\r\nScript: %s\r\n\r\n", method, path, script)
				fmt.Fprint(c, request)
				got := fasthttp.Response{SkipBody: method == "HEAD"}
				if err := got.Read(c.r); err != nil {
					t.Fatal(request, err)
				}
				var want fasthttp.RequestCtx
				want.Request.Header.SetMethod(method)
				want.Request.Header.SetHost("test")
				want.Request.Header.Set("Script", script)
				want.Request.SetRequestURI(path)
				serve(&want)
				if got, want := outcome(&got.Header), outcome(&want.Response.Header); got != want {
					t.Fatalf("%sgot %s\n\nFiber gives %s", request, got, want)
				}
			}
		})
	}
}
