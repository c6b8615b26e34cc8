package web

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/settings"
)

// The values of http.transport.
const (
	fastTransport = "fasthttp"
	stdTransport  = "net/http"
)

// Config is the "http" section.
type Config struct {
	Listen      bool
	Addr        string `env:"TENON_HTTP_ADDR"`
	Transport   string
	TLS         TLS
	BodyLimit   int
	HeaderLimit int

	// Zero turns a timeout off.
	ReadTimeout  time.Duration // for a whole request to arrive
	WriteTimeout time.Duration // for the client to take any more of a response
	IdleTimeout  time.Duration // between the requests of a connection

	StopDelay time.Duration // from the beginning of a stop until the port closes

	TrustedProxies []string // nil believes the forwarded host and scheme of any peer, and the address of none
	ProxyHeader    string

	CoreMiddleware []string
	Middleware     []string
	Options        map[string]Options
}

// Options is what config says about one middleware. A list that is set replaces the code's.
type Options struct {
	Enable *bool
	Match  []string
	Ignore []string
}

// Section declares the "http" section with its defaults.
func Section() *settings.Section {
	return &settings.Section{Name: "http", Defaults: defaults()}
}

func defaults() Config {
	return Config{
		Listen: true, Addr: "127.0.0.1:7001", Transport: fastTransport, ProxyHeader: fiber.HeaderXForwardedFor, BodyLimit: 4 << 20, HeaderLimit: 32 << 10,
		ReadTimeout: 30 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
	}
}

// Validate reports every setting that cannot work.
func (c Config) Validate() error {
	var errs []error
	want := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	_, port, _ := net.SplitHostPort(c.Addr)
	_, err := strconv.ParseUint(port, 10, 16)
	want(err == nil || len(c.Addr) > len(unixPrefix) && strings.HasPrefix(c.Addr, unixPrefix),
		`http.addr is %q; want a host and a port, as in "127.0.0.1:7001" or ":8080", or a socket, as in "unix:app.sock"%s`, c.Addr,
		lo.Ternary(strings.Contains(c.Addr, "$"), "; config files don't expand variables, so set TENON_HTTP_ADDR", ""))
	want(c.Transport == fastTransport || c.Transport == stdTransport, "http.transport is %q; use %q or %q", c.Transport, fastTransport, stdTransport)
	want((c.TLS.Cert == "") == (c.TLS.Key == ""), "http.tls needs both cert and key")
	want(c.TLS.Cert != "" || c.TLS.ClientCA == "", "http.tls.clientCA needs cert and key too")
	want(c.TLS.ClientAuth == "" || c.TLS.ClientCA != "" && (c.TLS.ClientAuth == "require" || c.TLS.ClientAuth == "optional"),
		`http.tls.clientAuth is %q; use "require" or "optional", and set clientCA`, c.TLS.ClientAuth)
	_, err = parseProxies(c)
	want(err == nil, "http.trustedProxies: %w", err)
	want(c.ProxyHeader != "" && (c.TrustedProxies != nil || c.ProxyHeader == fiber.HeaderXForwardedFor),
		"http.proxyHeader is %q; it needs a header's name, and http.trustedProxies", c.ProxyHeader)
	want(c.StopDelay >= 0, "http.stopDelay is negative")
	want(c.BodyLimit > 0, "http.bodyLimit is %d; want a number of bytes above 0", c.BodyLimit)
	want(c.HeaderLimit >= 1<<10 && c.HeaderLimit <= 1<<20, "http.headerLimit is %d; want from 1024 to 1048576 bytes", c.HeaderLimit)
	want(c.ReadTimeout >= 0, "http.readTimeout is negative; use 0s for no limit")
	want(c.WriteTimeout >= 0, "http.writeTimeout is negative; use 0s for no limit")
	want(c.IdleTimeout >= 0, "http.idleTimeout is negative; use 0s for no limit")
	for _, name := range lo.FindDuplicates(c.listed()) {
		want(false, "middleware %q is listed more than once in http.coreMiddleware and http.middleware; keep one", name)
	}
	want(!c.lists(""), "http.coreMiddleware or http.middleware has an empty name")
	for _, name := range slices.Sorted(maps.Keys(c.Options)) {
		o := c.Options[name]
		want(o.Match == nil || len(o.Match) > 0, `http.options.%s.match is empty; use ["/"] for every path, or enable: false`, name)
		err := checkPrefixes(slices.Concat(o.Match, o.Ignore))
		want(err == nil, "http.options.%s: %w", name, err)
	}
	return errors.Join(errs...)
}

func (c Config) listed() []string { return slices.Concat(c.CoreMiddleware, c.Middleware) }

func (c Config) lists(name string) bool {
	return slices.Contains(c.CoreMiddleware, name) || slices.Contains(c.Middleware, name)
}

func (c Config) enabled(name string) bool { return lo.FromPtrOr(c.Options[name].Enable, true) }
