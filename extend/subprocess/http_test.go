package subprocess_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	nethttp "net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fasthttp/websocket"
	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/compress"
	"go.uber.org/fx"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// transports runs test under each.
func transports(t *testing.T, test func(t *testing.T, transport fx.Option)) {
	t.Helper()
	for _, name := range []string{"fasthttp", "net/http"} {
		t.Run(strings.ReplaceAll(name, "/", ""), func(t *testing.T) { test(t, apptest.Set("http.transport", name)) })
	}
}

type basket struct {
	path  string
	items int
	open  *atomic.Int64
}

func (b *basket) Close() { b.open.Add(-1) }

func (b *basket) show(c *fiber.Ctx) error { return c.SendString(fmt.Sprint(b.path, " ", b.items)) }

func shopRoutes(r *http.Router, open *atomic.Int64) {
	r.Use("key", func(c *fiber.Ctx) error {
		if c.Get("X-Key") != "k" {
			return fiber.ErrUnauthorized
		}
		c.Locals("key", 7)
		return c.Next()
	}, http.Match("/private"), http.Guard())
	r.Use("stamp", func(c *fiber.Ctx) error {
		c.Request().Header.Set("X-Seen", "yes")
		if c.Path() == "/old" {
			c.Path("/main")
		}
		http.OnAnswer(c, func(a http.Answer) {
			c.Set("X-Answer", fmt.Sprint(a.Owner, " ", a.Pattern, " ", c.Response().StatusCode()))
		})
		err := c.Next()
		c.Set("X-Route", c.Route().Path)
		return err
	})
	r.Get("/items/:id/*", func(c *fiber.Ctx) error {
		return c.SendString(strings.Join([]string{c.Params("id"), c.Params("*"), c.Query("q"), c.Cookies("c"), c.IP(), c.Get("X-Raw")}, "|"))
	})
	r.Post("/echo", func(c *fiber.Ctx) error {
		c.Cookie(&fiber.Cookie{Name: "a", Value: "1"})
		c.Cookie(&fiber.Cookie{Name: "b", Value: "2"})
		return c.Status(201).Send(c.Body())
	})
	r.Get("/user", func(c *fiber.Ctx) error {
		return c.SendString(fmt.Sprint(c.Locals("user"), " ", c.Locals("pointer") != nil))
	})
	r.Get("/private/own", tu.Text("secret"))
	r.Get("/teapot", func(*fiber.Ctx) error { return fmt.Errorf("no: %w", fiber.NewError(418, "a teapot")) })
	r.Get("/panic", func(*fiber.Ctx) error { panic("on purpose") })
	r.Get("/caught", func(*fiber.Ctx) error { return errStock })
	r.OnError(func(c *fiber.Ctx, err error) error {
		if errors.Is(err, errStock) {
			return c.Status(409).SendString("caught " + err.Error())
		}
		return err
	})
	r.Get("/pass", func(c *fiber.Ctx) error { return c.Next() })
	r.Get("/pass/:x?", tu.Text("second"))
	r.Group("/basket", func(c *fiber.Ctx) error {
		b, err := di.Get[*basket](c.UserContext())
		if err != nil {
			return err
		}
		b.items++
		return c.Next()
	}).Get("/", http.Action((*basket).show))
	r.Get("/open", func(c *fiber.Ctx) error { return c.JSON(open.Load()) })
	r.With("named").Get("/named", tu.Text("never"))
	r.BodyLimit(4).Post("/small", tu.Text("ok"))
	r.Mount("/legacy", nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) {
		body, _ := io.ReadAll(req.Body)
		w.Header().Set("X-Std", req.Method)
		_, _ = fmt.Fprint(w, req.URL.Path, " ", len(body))
	}))
	r.Get("/url", func(c *fiber.Ctx) error { return c.JSON(r.Server().URL() == c.BaseURL()) })
}

var errStock = errors.New("out of stock")

func TestRoutes(t *testing.T) {
	shop := tu.Plugin("shop", fx.Supply(new(atomic.Int64)), fx.Invoke(shopRoutes), di.PerRequest(func(c *fiber.Ctx, open *atomic.Int64) *basket {
		open.Add(1)
		return &basket{path: c.Path(), open: open}
	}))
	main := fx.Invoke(func(r *http.Router) {
		r.Use("user", func(c *fiber.Ctx) error {
			c.Locals("user", "ann")
			c.Locals("pointer", t)
			c.Set("X-Outer", "kept")
			return c.Next()
		}, http.Before("key"))
		r.Use("named", func(*fiber.Ctx) error { return fiber.ErrForbidden }, http.OnDemand())
		r.Get("/main", func(c *fiber.Ctx) error { return c.SendString("main " + c.Get("X-Seen")) })
		r.Get("/private/main", func(c *fiber.Ctx) error { return c.JSON(c.Locals("key").(int)) })
	})
	apptest.BothWays(t, shop, func(t *testing.T, shop fx.Option) {
		transports(t, func(t *testing.T, transport fx.Option) {
			a := apptest.Start(t, transport, shop, main)
			for _, c := range []struct {
				method, path, body string
				send               []string
				want, header       string
			}{
				{"GET", "/items/7/a/b?q=x%20y", "", []string{"Cookie: c=3", "X-Raw: \xff"}, "200 7|a/b|x y|3|127.0.0.1|\xff", "X-Route: /items/:id/*"},
				{"POST", "/echo", "\x00\xfe", nil, "201 \x00\xfe", "Set-Cookie: a=1; path=/; SameSite=Lax,b=2; path=/; SameSite=Lax"},
				{"HEAD", "/private/own", "", []string{"X-Key: k"}, "200 ", "Content-Length: 6"},
				{"GET", "/user", "", nil, "200 ann true", "X-Outer: kept"},
				{"GET", "/main", "", nil, "200 main yes", "X-Answer: main /main 200"},
				{"GET", "/old", "", nil, "200 main yes", "Content-Type: text/plain; charset=utf-8"},
				{"GET", "/nowhere", "", nil, "404 Cannot GET /nowhere", "X-Answer: 404"},
				{"GET", "/private/own", "", nil, "401 Unauthorized", "X-Outer: kept"},
				{"GET", "/private/main", "", nil, "401 Unauthorized", "X-Outer: kept"},
				{"GET", "/private/main", "", []string{"X-Key: k"}, "200 7", "Content-Type: application/json"},
				{"GET", "/teapot", "", nil, "418 a teapot", "X-Answer: shop /teapot 418"},
				{"GET", "/panic", "", nil, "500 Internal Server Error", "X-Outer: kept"},
				{"GET", "/caught", "", nil, "409 caught out of stock", "X-Outer: kept"},
				{"GET", "/pass", "", nil, "200 second", "X-Route: /pass/:x?"},
				{"GET", "/basket", "", nil, "200 /basket 1", "X-Outer: kept"},
				{"GET", "/named", "", nil, "403 Forbidden", "X-Outer: kept"},
				{"POST", "/small", "12345", nil, "413 Request Entity Too Large", "X-Std: "},
				{"PUT", "/legacy/x", strings.Repeat("x", 1<<20), nil, "200 /legacy/x 1048576", "X-Std: PUT"},
				{"GET", "/url", "", nil, "200 true", "X-Outer: kept"},
			} {
				r := a.Do(c.method, c.path, c.body, c.send...)
				name, _, _ := strings.Cut(c.header, ":")
				if got, header := fmt.Sprint(r.Status, " ", r.Body), name+": "+strings.Join(r.Header[name], ","); got != c.want || header != c.header {
					t.Errorf("%s %s: got %q and %q, want %q and %q", c.method, c.path, got, header, c.want, c.header)
				}
			}
			tu.Eventually(t, "the request's services are closed", func() bool { return a.Get("/open").Body == "0" })
		})
	})
}

func events(c *fiber.Ctx) error {
	return http.Stream(c, func(ctx context.Context, w *bufio.Writer) error {
		_, _ = w.WriteString("first\n")
		if err := w.Flush(); err != nil {
			return err
		}
		select {
		case <-plugin.Draining(ctx):
			_, err := w.WriteString("bye\n")
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

func echoSocket(w nethttp.ResponseWriter, req *nethttp.Request) {
	conn, _, err := nethttp.NewResponseController(w).Hijack()
	if err == nil {
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: "+req.Header.Get("Upgrade")+"\r\n\r\n")
		_, _ = io.Copy(conn, conn)
	}
}

func webSocket(c *fiber.Ctx) error {
	return new(websocket.FastHTTPUpgrader).Upgrade(c.Context(), func(conn *websocket.Conn) {
		for kind, message, err := conn.ReadMessage(); err == nil; kind, message, err = conn.ReadMessage() {
			_ = conn.WriteMessage(kind, bytes.ToUpper(message))
		}
	})
}

func streamRoutes(r *http.Router) {
	r.Get("/events", events)
	r.Get("/ws", webSocket)
	r.Get("/raw", http.Handler(nethttp.HandlerFunc(echoSocket)))
	r.Get("/big", func(c *fiber.Ctx) error { return c.SendStream(strings.NewReader(strings.Repeat("x", 1<<20)), 1<<20) })
	r.Get("/broken", func(c *fiber.Ctx) error {
		return http.Stream(c, func(_ context.Context, w *bufio.Writer) error {
			_, _ = w.WriteString("half")
			return errors.Join(w.Flush(), errStock)
		})
	})
	r.Get("/trailer", http.Handler(nethttp.HandlerFunc(func(w nethttp.ResponseWriter, _ *nethttp.Request) {
		w.Header().Set("Trailer", "X-Sum")
		_, _ = io.WriteString(w, "body")
		w.Header().Set("X-Sum", "4")
	})))
	r.StreamBody().BodyLimit(64<<20).Post("/upload", func(c *fiber.Ctx) error {
		n, err := io.Copy(io.Discard, http.Body(c))
		return errors.Join(err, c.JSON(n))
	})
}

func open(t *testing.T, url string, headers ...string) *nethttp.Response {
	t.Helper()
	req, _ := nethttp.NewRequestWithContext(t.Context(), nethttp.MethodGet, url, nil)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := (&nethttp.Client{Transport: &nethttp.Transport{DisableKeepAlives: true}}).Do(req)
	tu.OK(t, err)
	t.Cleanup(func() { _ = resp.Body.Close() })
	return resp
}

//nolint:bodyclose // open does
func TestStreams(t *testing.T) {
	// Below /main are the host's, which pass the plugin's middleware on their way out.
	live := tu.Plugin("live", fx.Invoke(func(r *http.Router) {
		r.Use("pass", func(c *fiber.Ctx) error { return c.Next() })
		r.Use("compress", compress.New(), http.Match("/big", "/main/big"))
		r.Use("std", http.Middleware(func(next nethttp.Handler) nethttp.Handler { return next }), http.Match("/std"))
		streamRoutes(r)
	}))
	main := fx.Invoke(func(r *http.Router) { streamRoutes(r.Group("/main")); streamRoutes(r.Group("/std")) })
	apptest.BothWays(t, live, func(t *testing.T, live fx.Option) {
		transports(t, func(t *testing.T, transport fx.Option) {
			a := apptest.Start(t, transport, live, main)
			for _, at := range []string{"", "/main", "/std"} {
				big := open(t, a.URL+at+"/big")
				body, err := io.ReadAll(big.Body)
				tu.Equal(t, fmt.Sprint(at, len(body), err, big.Uncompressed), fmt.Sprint(at, 1<<20, nil, at != "/std"))
				_, err = io.ReadAll(open(t, a.URL+at+"/broken").Body)
				tu.Fails(t, err, io.ErrUnexpectedEOF)
				trailed := open(t, a.URL+at+"/trailer")
				body, _ = io.ReadAll(trailed.Body)
				tu.Equal(t, at+string(body)+trailed.Trailer.Get("X-Sum"), at+"body4")
				tu.Equal(t, a.Do("POST", at+"/upload", strings.Repeat("x", 8<<20)).Body, "8388608")

				socket, _, err := websocket.DefaultDialer.DialContext(t.Context(), "ws"+a.URL[4:]+at+"/ws", nil)
				tu.OK(t, err)
				tu.OK(t, socket.WriteMessage(websocket.TextMessage, []byte("hi")))
				_, body, err = socket.ReadMessage()
				tu.OK(t, errors.Join(err, socket.Close()))
				tu.Equal(t, string(body), "HI")

				raw := open(t, a.URL+at+"/raw", "Connection", "Upgrade", "Upgrade", "echo").Body.(io.ReadWriteCloser)
				_, _ = io.WriteString(raw, "ping\n")
				line, err := bufio.NewReader(raw).ReadString('\n')
				tu.OK(t, errors.Join(err, raw.Close()))
				tu.Equal(t, line, "ping\n")
			}
			own, passing := bufio.NewReader(open(t, a.URL+"/events").Body), open(t, a.URL+"/main/events")
			first, _ := own.ReadString('\n')
			tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "live")).Cut, nil)
			rest, err := io.ReadAll(own)
			tu.Equal(t, fmt.Sprint(first, string(rest), err), "first\nbye\n<nil>")
			// The host's stream has neither delayed the reload nor ended with the old process.
			ended := tu.Async(a.Stop)
			rest, err = io.ReadAll(passing.Body)
			tu.OK(t, errors.Join(err, tu.Recv(t, ended)))
			tu.Equal(t, string(rest), "first\nbye\n")
		})
	})
}

func TestGRPCAndTLS(t *testing.T) {
	health := tu.Plugin("health", fx.Invoke(func(r *http.Router) {
		grpc_health_v1.RegisterHealthServer(rpc.Registrar(r), health.NewServer())
		r.Get("/tls", func(c *fiber.Ctx) error {
			return c.SendString(fmt.Sprint(c.Protocol(), " ", c.Context().TLSConnectionState().Version))
		})
	}))
	apptest.BothWays(t, health, func(t *testing.T, health fx.Option) {
		cert, key := tu.Certificate(t, "localhost")
		dir := tu.Dir(t, map[string]string{"cert": cert, "key": key, "config/config.default.yaml": "http: {transport: net/http, tls: {cert: cert, key: key}}"})
		a := apptest.Start(t, app.Dir(dir), health)
		tu.Equal(t, a.Get("/tls").Body, fmt.Sprint("https ", tls.VersionTLS13))
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(cert))
		conn, err := grpc.NewClient(strings.TrimPrefix(a.URL, "https://"), grpc.WithTransportCredentials(credentials.NewClientTLSFromCert(roots, "")))
		tu.OK(t, err)
		defer conn.Close()
		client := grpc_health_v1.NewHealthClient(conn)
		answer, err := client.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
		tu.OK(t, err)
		tu.Equal(t, answer.GetStatus().String(), "SERVING")
		_, err = client.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: "none"})
		tu.Equal(t, status.Code(err), codes.NotFound)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		watch, err := client.Watch(ctx, &grpc_health_v1.HealthCheckRequest{})
		tu.OK(t, err)
		answer, err = watch.Recv()
		tu.OK(t, err)
		tu.Equal(t, answer.GetStatus().String(), "SERVING")
	})
}
