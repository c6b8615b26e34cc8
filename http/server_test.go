package http_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
)

func TestLimits(t *testing.T) {
	a := transports.Start(t, apptest.Set("http.bodyLimit", 1000), plug("p", func(r *http.Router) {
		r.All("/", func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint(len(c.Cookies("a")) + len(c.Body()))) })
	}))
	dial(t, a).send("/", "Cookie: a="+strings.Repeat("x", 12<<10)).expect(200, "12288")
	dial(t, a).send("/", "Cookie: a="+strings.Repeat("x", 40<<10)).expect(431, "")
	dial(t, a).send("/", "Content-Length: nonsense").expect(400, "Bad Request")
	for size, want := range map[int]int{1000: 200, 1001: 413, 1 << 20: 413} {
		if r := a.Do("POST", "/", strings.Repeat("x", size)); r.Status != want {
			t.Errorf("a body of %d got %d, want %d", size, r.Status, want)
		}
	}
}

func TestSlowClient(t *testing.T) {
	a := transports.Start(t, apptest.Set("http.readTimeout", "50ms"))
	c := dial(t, a)
	fmt.Fprint(c, "POST / HTTP/1.1\r\nHost: test\r\nContent-Length: 10\r\n\r\nhalf")
	c.expect(408, "")
	c.expectClosed()
}

func TestEachRequestOfAConnectionHasTheReadTimeout(t *testing.T) {
	const post = "POST / HTTP/1.1\r\nHost: test\r\n"
	const whole = post + "Content-Length: 2\r\n\r\nok"
	for name, sends := range map[string][2]string{
		"a slow head":            {whole, post},
		"a slow body":            {whole, post + "Content-Length: 10\r\n\r\nhalf"},
		"after a blank line":     {whole + "\r\n", post},
		"a slow body, pipelined": {whole + post + "Transfer-Encoding: chunked\r\n\r\n9\r\nhalf"},
	} {
		t.Run(name, func(t *testing.T) {
			c := dial(t, transports.Start(t, apptest.Set("http.readTimeout", "250ms"), apptest.Set("http.idleTimeout", "0s")))
			fmt.Fprint(c, sends[0])
			c.expect(404, "")
			fmt.Fprint(c, sends[1])
			c.expect(408, "")
			c.expectClosed()
		})
	}
}

func TestIdleClient(t *testing.T) {
	c := dial(t, transports.Start(t, apptest.Set("http.idleTimeout", "20ms")))
	c.send("/").expect(404, "")
	c.expectClosed()
}

func TestAddress(t *testing.T) {
	var server *http.Server
	a := transports.Start(t, fx.Populate(&server), fx.Invoke(func(s *http.Server) {
		if s.Addr() != "" || s.URL() != "" {
			t.Errorf("it has the address %q before it listens", s.Addr())
		}
	}))
	if server.URL() != a.URL || a.URL != "http://"+server.Addr() {
		t.Errorf("got %q and %q, want %q", server.Addr(), server.URL(), a.URL)
	}
	taken := apptest.Set("http.addr", server.Addr())
	_, err := transports.Try(t, taken)
	expectError(t, err, nil, server.Addr(), "TENON_HTTP_ADDR")

	b := transports.Start(t, taken, apptest.Set("http.listen", false), fx.Populate(&server),
		plug("p", func(r *http.Router) { r.Get("/", say("x")) }))
	if change(t, b.Host.Reload, "p"); server.Addr() != "" {
		t.Errorf("it listens on %s", server.Addr())
	}
}
