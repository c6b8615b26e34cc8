package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	nethttp "net/http"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
)

// serveFiber runs a Fiber app with default settings until the benchmark ends, and returns its address.
func serveFiber(tb testing.TB, wire func(*fiber.App)) string {
	app := fiber.New(fiber.Config{DisableStartupMessage: true})
	wire(app)
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	must(tb, err)
	served := make(chan error)
	go func() { served <- app.Listener(ln) }()
	tb.Cleanup(func() {
		must(tb, app.Shutdown())
		must(tb, <-served)
	})
	return ln.Addr().String()
}

// serveTenon is serveFiber for Tenon.
func serveTenon(tb testing.TB, opts ...fx.Option) string {
	var server *http.Server
	start(tb, fx.Options(opts...), fx.Populate(&server))
	return server.Addr()
}

// client repeats one GET on one connection. To be cheap, it parses only
// the first response, and compares the others with that, but for their dates.
type client struct {
	net.Conn
	request    []byte
	head, tail []byte // of the response, around the date
}

// dial connects, and checks that path answers with body and has passed the middleware.
func dial(tb testing.TB, addr, path, body string) *client {
	conn, err := net.Dial("tcp", addr)
	must(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	must(tb, conn.SetDeadline(time.Now().Add(5*time.Minute)))
	c := &client{Conn: conn, request: fmt.Appendf(nil, "GET %s HTTP/1.1\r\nHost: bench\r\n\r\n", path)}
	c.expect(tb, body)
	return c
}

func (c *client) expect(tb testing.TB, body string) {
	_, err := c.Write(c.request)
	must(tb, err)
	var raw bytes.Buffer
	resp, err := nethttp.ReadResponse(bufio.NewReader(io.TeeReader(c, &raw)), nil)
	must(tb, err)
	got, err := io.ReadAll(resp.Body)
	must(tb, err)
	must(tb, resp.Body.Close())
	want(tb, "status", resp.StatusCode, nethttp.StatusOK)
	want(tb, "X-Stamp", resp.Header.Get("X-Stamp"), "1")
	want(tb, "body", string(got), body)
	c.head, c.tail, _ = bytes.Cut(raw.Bytes(), []byte(resp.Header.Get("Date")))
}

func (c *client) size() int { return len(c.head) + len(nethttp.TimeFormat) + len(c.tail) }

func (c *client) check(got []byte) error {
	if !bytes.HasPrefix(got, c.head) || !bytes.HasSuffix(got, c.tail) {
		return fmt.Errorf("got the response %q, want %q, a date and %q", got, c.head, c.tail)
	}
	return nil
}

// repeat sends the request n times, with up to depth of them unanswered.
func (c *client) repeat(n, depth int) error {
	size := c.size()
	out, in := bytes.Repeat(c.request, depth), make([]byte, depth*size)
	for ; n > 0; n -= depth {
		batch := min(n, depth)
		if _, err := c.Write(out[:batch*len(c.request)]); err != nil {
			return err
		}
		for i, read := 0, 0; i < batch; i++ {
			if missing := (i+1)*size - read; missing > 0 {
				more, err := io.ReadAtLeast(c.Conn, in[read:], missing)
				if err != nil {
					return err
				}
				read += more
			}
			if err := c.check(in[i*size:][:size]); err != nil {
				return err
			}
		}
	}
	return nil
}

func shoppers(tb testing.TB, addr string) (all []*client) {
	for range keepAlive {
		all = append(all, dial(tb, addr, orderPath, orderJSON))
	}
	return all
}

// share has the clients make n requests between them, all at once.
func share(tb testing.TB, clients []*client, n, depth int) {
	done := make(chan error, len(clients))
	for i, c := range clients {
		go func() { done <- c.repeat((n+i)/len(clients), depth) }()
	}
	for range clients {
		must(tb, <-done)
	}
}

func load(b *testing.B, addr string) {
	clients := shoppers(b, addr)
	b.ResetTimer()
	share(b, clients, b.N, 1)
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "req/s")
}

// takeTurns has the clients make n requests between them, with one unanswered on each connection. It
// makes two system calls for a request and starts no goroutine, so it is faster than any of the servers.
func takeTurns(clients []*client, n int) error {
	in := make([]byte, clients[0].size())
	for i := range n + len(clients) {
		c := clients[i%len(clients)]
		if i >= len(clients) {
			if _, err := io.ReadFull(c.Conn, in); err != nil {
				return err
			} else if err := c.check(in); err != nil {
				return err
			}
		}
		if i < n {
			if _, err := c.Write(c.request); err != nil {
				return err
			}
		}
	}
	return nil
}
