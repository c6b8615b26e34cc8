package http_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	nethttp "net/http"
	"slices"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type (
	writer  = nethttp.ResponseWriter
	request = nethttp.Request
	userKey struct{}
)

func native(fn nethttp.HandlerFunc) fiber.Handler { return http.Handler(fn) }

func around(fn func(writer, *request, nethttp.Handler)) fiber.Handler {
	return http.Middleware(func(next nethttp.Handler) nethttp.Handler {
		return nethttp.HandlerFunc(func(w writer, req *request) { fn(w, req, next) })
	})
}

// eachChain runs a test with its handlers alone, and behind each sort of middleware.
func eachChain(t *testing.T, test func(*testing.T, func(func(*http.Router)) func(*http.Router))) {
	for name, middleware := range map[string]fiber.Handler{
		"alone": nil, "behind Fiber": mark("f"), "behind net/http": around(func(w writer, req *request, next nethttp.Handler) { next.ServeHTTP(w, req) }),
	} {
		t.Run(name, func(t *testing.T) {
			test(t, func(register func(*http.Router)) func(*http.Router) {
				return func(r *http.Router) {
					if middleware != nil {
						r.Use("first", middleware)
					}
					register(r)
				}
			})
		})
	}
}

func TestHandlerOfNetHTTP(t *testing.T) {
	eachChain(t, func(t *testing.T, chain func(func(*http.Router)) func(*http.Router)) {
		provide, closed := sessions()
		a := transports.Start(t, plug("p", chain(func(r *http.Router) {
			r.Post("/orders/:id/*", native(func(w writer, req *request) {
				body, err := io.ReadAll(req.Body)
				_, scopeErr := di.Get[*session](req.Context())
				w.Header().Add("Set-Cookie", "a=1")
				w.Header().Add("Set-Cookie", "b=2")
				w.Header()["Link"] = []string{"x", "y"}
				w.WriteHeader(201)
				fmt.Fprintln(w, req.PathValue("id"), req.PathValue("*"), req.URL.Query()["q"], req.Header["Tag"], string(body), err, scopeErr)
			}))
			r.Get("/panic", native(func(w writer, _ *request) { w.Header().Set("Etag", "1"); panic("boom") }))
		}), provide))
		req, _ := nethttp.NewRequestWithContext(t.Context(), "POST", a.URL+"/orders/a%20b/c/d?q=1&q=2", strings.NewReader("body"))
		req.Header["Tag"], req.Close = []string{"x", "y"}, true
		resp, err := nethttp.DefaultClient.Do(req)
		tu.OK(t, err)
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		tu.Equal(t, fmt.Sprintln(resp.StatusCode, resp.Header["Set-Cookie"], resp.Header["Link"], resp.Header["Content-Type"]), "201 [a=1 b=2] [x y] [text/plain; charset=utf-8]\n")
		tu.Equal(t, string(body), "a b c/d [1 2] [x y] body <nil> <nil>\n")
		receive(t, closed)
		r := a.Get("/panic")
		tu.Equal(t, []any{r.Status, r.Header.Get("Etag")}, []any{500, ""})
	})
}

func TestNetHTTPFlushesHijacksAndSendsTrailers(t *testing.T) {
	eachChain(t, func(t *testing.T, chain func(func(*http.Router)) func(*http.Router)) {
		seen := make(chan struct{})
		a := transports.Start(t, plug("p", chain(func(r *http.Router) {
			r.Get("/flush", native(func(w writer, _ *request) {
				w.Header().Set("Trailer", "Sum")
				fmt.Fprintln(w, "one")
				w.(nethttp.Flusher).Flush()
				<-seen
				fmt.Fprintln(w, "two")
				w.Header().Set("Sum", "3")
			}))
			r.Get("/broken", native(func(w writer, _ *request) {
				fmt.Fprintln(w, "half")
				w.(nethttp.Flusher).Flush()
				<-seen
				panic(nethttp.ErrAbortHandler)
			}))
			r.Get("/hijack", native(func(w writer, _ *request) {
				conn, rw, err := w.(nethttp.Hijacker).Hijack()
				if err != nil {
					t.Error(err)
					return
				}
				defer conn.Close()
				fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
				line, _ := rw.ReadString('\n')
				fmt.Fprint(conn, "echo "+line)
			}))
		})))
		resp, broken := dial(t, a).send("/flush").response(), dial(t, a).send("/broken").response()
		body := bufio.NewReader(resp.Body)
		first, _ := body.ReadString('\n')
		close(seen)
		rest, err := io.ReadAll(body)
		tu.OK(t, err)
		tu.Equal(t, []string{first, string(rest), resp.Trailer.Get("Sum")}, []string{"one\n", "two\n", "3"})
		tu.Fails(t, tu.Err(io.ReadAll(broken.Body)), nil)

		c := dial(t, a).send("/hijack", "Connection: Upgrade", "Upgrade: echo")
		tu.Equal(t, c.response().StatusCode, 101)
		fmt.Fprintln(c, "hello")
		echoed, _ := io.ReadAll(c.r)
		tu.Equal(t, string(echoed), "echo hello\n")
		change(t, a.Host.Unload, "p")
	})
}

func TestACutCancelsAHandlerOfNetHTTP(t *testing.T) {
	eachChain(t, func(t *testing.T, chain func(func(*http.Router)) func(*http.Router)) {
		l := newLatch()
		a := transports.Start(t, apptest.Set("host.drainTimeout", "50ms"), plug("p", chain(func(r *http.Router) {
			r.Get("/slow", native(func(_ writer, req *request) { _ = l.wait(req.Context()) }))
		})))
		c := dial(t, a).send("/slow")
		receive(t, l.reached)
		expectCut(t, a, `request "GET /slow"`)
		c.expect(503, "")
	})
}

func TestDrainingEndsAStreamBeforeTheCut(t *testing.T) {
	eachChain(t, func(t *testing.T, chain func(func(*http.Router)) func(*http.Router)) {
		events := func(ctx context.Context, w io.Writer, flush func() error) error {
			fmt.Fprintln(w, "hello")
			_ = flush()
			<-plugin.Draining(ctx)
			fmt.Fprintln(w, "bye")
			return ctx.Err()
		}
		a := transports.Start(t, tu.Plugin("other"), plug("p", chain(func(r *http.Router) {
			r.Get("/std", native(func(w writer, req *request) { _ = events(req.Context(), w, nethttp.NewResponseController(w).Flush) }))
			r.Get("/fiber", func(c *fiber.Ctx) error {
				return http.Stream(c, func(ctx context.Context, w *bufio.Writer) error { return events(ctx, w, w.Flush) })
			})
		})))
		for _, end := range []func(){func() { change(t, a.Host.Reload, "p") }, func() { tu.OK(t, a.Stop()) }} {
			streams := []*nethttp.Response{dial(t, a).send("/std").response(), dial(t, a).send("/fiber").response()}
			end()
			for _, resp := range streams {
				body, err := io.ReadAll(resp.Body)
				tu.Equal(t, []any{string(body), err}, []any{"hello\nbye\n", nil})
			}
		}
	})
}

type shouting struct {
	writer
	status int
}

func (s *shouting) WriteHeader(status int) { s.status = status; s.writer.WriteHeader(status) }
func (s *shouting) Write(p []byte) (int, error) {
	return io.WriteString(s.writer, strings.ToUpper(string(p)))
}

func TestMiddlewareOfNetHTTP(t *testing.T) {
	statuses := make(chan int, 8)
	a := transports.Start(t, plug("wrap", func(r *http.Router) {
		r.Use("wrap", around(func(w writer, req *request, next nethttp.Handler) {
			if req.Header.Get("User") == "" {
				nethttp.Error(w, "who?", nethttp.StatusUnauthorized)
				return
			}
			w.Header().Set("Seen", "yes")
			req.Header.Set("Role", "admin")
			loud := &shouting{writer: w}
			next.ServeHTTP(loud, req.WithContext(context.WithValue(req.Context(), userKey{}, req.Header.Get("User"))))
			statuses <- loud.status
		}))
	}), plug("p", func(r *http.Router) {
		r.Get("/fiber", func(c *fiber.Ctx) error {
			return c.SendString(fmt.Sprint(c.UserContext().Value(userKey{}), " ", c.Get("Role")))
		})
		r.Get("/std", native(func(w writer, req *request) {
			fmt.Fprint(w, req.Context().Value(userKey{}), " ", req.Header.Get("Role"))
		}))
		r.Get("/fails", deny)
	}))
	expect(t, a, "/fiber", 401, "who?\n")
	for path, want := range map[string]string{"/fiber": "200 ADA ADMIN", "/std": "200 ADA ADMIN", "/fails": "401 UNAUTHORIZED", "/none": "404 CANNOT GET /NONE"} {
		r := a.Get(path, "User: ada")
		tu.Equal(t, []any{fmt.Sprint(r.Status, " ", r.Body), r.Header.Get("Seen"), receive(t, statuses)}, []any{want, "yes", r.Status})
	}
}

func TestThePatternOfAMountedMuxIsSeen(t *testing.T) {
	const shown hooks.Hook[int] = "shown"
	for _, wrapped := range []bool{false, true} {
		seen := make(chan string, 2)
		a := transports.Start(t, tu.Plugin("old", fx.Invoke(func(r *http.Router, l *hooks.List) {
			shown.Insert(l)
			mux := nethttp.NewServeMux()
			mux.HandleFunc("GET /notes/{id}", func(w writer, req *request) { fmt.Fprint(w, shown.Emit(req.Context(), l, 1)) })
			r.Mount("/", mux)
			if wrapped {
				r.Use("metrics", func(c *fiber.Ctx) error {
					http.OnAnswer(c, func(a http.Answer) { seen <- a.Pattern })
					return c.Next()
				})
				r.Use("log", around(func(w writer, req *request, next nethttp.Handler) {
					next.ServeHTTP(w, req)
					seen <- req.Pattern
				}))
			}
		})))
		expect(t, a, "/notes/7", 200, "<nil>")
		if wrapped {
			tu.Equal(t, []string{receive(t, seen), receive(t, seen)}, []string{"GET /notes/{id}", "/notes/{id}"})
		}
		tu.Eventually(t, "the journal names the route", func() bool {
			return slices.ContainsFunc(a.Journal.Events(), func(e journal.Event) bool { return e.Kind == journal.KindRequest && e.Name == "GET /notes/{id}" })
		})
	}
}

func TestMount(t *testing.T) {
	show := nethttp.HandlerFunc(func(w writer, req *request) { fmt.Fprint(w, req.Method, " ", req.URL.Path) })
	a := transports.Start(t, plug("old", func(r *http.Router) {
		r.Mount("/legacy", show)
		r.Group("/closed", deny).Mount("/", show)
		expectError(t, r.Mount("/a/*", show).Err(), http.ErrInvalid, "no wildcard")
		expectError(t, r.Mount("/legacy", show).Err(), http.ErrConflict, "a prefix of its own")
		expectError(t, r.Mount("/nil", nil).Err(), http.ErrInvalid, "nil")
	}), plug("new", func(r *http.Router) { r.Get("/legacy/moved", say("new")) }))
	expect(t, a, "/legacy", 200, "GET /legacy")
	expect(t, a, "/legacy/a/b", 200, "GET /legacy/a/b")
	expect(t, a, "/legacy/moved", 200, "new")
	expect(t, a, "/legacyx", 404, "")
	tu.Equal(t, a.Do("PROPFIND", "/legacy/a", "").Body, "PROPFIND /legacy/a")
	tu.Equal(t, a.Do("PROPFIND", "/closed/a", "").Status, 401)
	change(t, a.Host.Unload, "old")
	expect(t, a, "/legacy/a", 404, "")
}

func TestHTTP2WithoutTLSAndAClientThatLeaves(t *testing.T) {
	l, ended := newLatch(), make(chan error, 1)
	a := apptest.Start(t, apptest.Set("http.transport", "net/http"), plug("p", func(r *http.Router) {
		r.Get("/proto", func(c *fiber.Ctx) error { return c.Send(c.Request().Header.Protocol()) })
		r.Get("/slow", func(c *fiber.Ctx) error { ended <- l.wait(c.UserContext()); return nil })
	}))
	transport := &nethttp.Transport{Protocols: new(nethttp.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	tu.Equal(t, fetch(t, transport, a.URL+"/proto"), "HTTP/2.0")
	c := dial(t, a).send("/slow")
	receive(t, l.reached)
	c.Close()
	tu.Fails(t, receive(t, ended), context.Canceled)
}

// fetch returns the body, or the text of the error.
func fetch(t *testing.T, transport *nethttp.Transport, url string) string {
	defer transport.CloseIdleConnections()
	req, _ := nethttp.NewRequestWithContext(t.Context(), "GET", url, nil)
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return "error: " + err.Error()
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return string(body)
}
