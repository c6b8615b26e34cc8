package http_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	nethttp "net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func trusting(cert string) *nethttp.Transport {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(cert))
	return &nethttp.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
}

var showTLS = plug("p", func(r *http.Router) {
	r.Get("/", func(c *fiber.Ctx) error {
		return c.SendString(c.Protocol() + " " + string(c.Request().Header.Protocol()))
	})
	r.Get("/who", native(func(w writer, req *request) {
		fmt.Fprint(w, lo.Map(req.TLS.PeerCertificates, func(c *x509.Certificate, _ int) string { return c.Subject.CommonName }))
	}))
})

func TestTLSFilesAreRenewedWithNoRestart(t *testing.T) {
	old, oldKey := tu.Certificate(t, "old")
	renewed, renewedKey := tu.Certificate(t, "new")
	dir := tu.Dir(t, map[string]string{"a.crt": old, "a.key": oldKey})
	log, errs := logs()
	files := fx.Options(app.Dir(dir), apptest.Set("http.tls", map[string]string{"cert": "a.crt", "key": "a.key"}))
	a := transports.Start(t, files, log, showTLS)
	want := lo.Ternary(transports.Now == "fasthttp", "https HTTP/1.1", "https HTTP/2.0")
	tu.Equal(t, fetch(t, trusting(old), a.URL), want)
	tu.Equal(t, a.Get("/").Status, 200)

	tu.WriteFile(t, filepath.Join(dir, "a.crt"), renewed) // the key doesn't fit yet
	tu.Equal(t, fetch(t, trusting(old), a.URL), want)
	tu.Equal(t, strings.Contains(receive(t, errs), "the old ones stay in use"), true)
	tu.Fails(t, tu.Err(transports.Try(t, files)), nil, "a.crt")

	tu.WriteFile(t, filepath.Join(dir, "a.key"), renewedKey)
	tu.Equal(t, fetch(t, trusting(renewed), a.URL), want)
	tu.Equal(t, fetch(t, new(nethttp.Transport), strings.Replace(a.URL, "https", "http", 1)), "This port speaks HTTPS.\n")
}

func TestClientCertificates(t *testing.T) {
	cert, key := tu.Certificate(t, "site")
	ada, adaKey := tu.Certificate(t, "ada")
	stranger, strangerKey := tu.Certificate(t, "ada")
	dir := app.Dir(tu.Dir(t, map[string]string{"crt": cert, "key": key, "ca": ada}))
	for mode, without := range map[string]string{"require": "error", "optional": "[]"} {
		a := transports.Start(t, dir, showTLS, apptest.Set("http.tls", map[string]string{"cert": "crt", "key": "key", "clientCA": "ca", "clientAuth": mode}))
		as := func(own, ownKey string) string {
			transport := trusting(cert)
			if pair, err := tls.X509KeyPair([]byte(own), []byte(ownKey)); err == nil {
				transport.TLSClientConfig.Certificates = []tls.Certificate{pair}
			}
			got, _, _ := strings.Cut(fetch(t, transport, a.URL+"/who"), ":")
			return got
		}
		tu.Equal(t, []string{as(ada, adaKey), as(stranger, strangerKey), as("", "")}, []string{"[ada]", "error", without})
	}
}

func TestAUnixSocketAndAListenerOfMains(t *testing.T) {
	dir, err := os.MkdirTemp("", "s") //nolint:usetesting // a socket's path must be short
	tu.OK(t, err)
	defer os.RemoveAll(dir)
	path, hello := filepath.Join(dir, "app.sock"), plug("p", func(r *http.Router) { r.Get("/", say("hello")) })
	stale, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	tu.OK(t, err)
	stale.SetUnlinkOnClose(false)
	stale.Close()
	onSocket := fx.Options(app.Dir(dir), apptest.Set("http.addr", "unix:app.sock"), hello)
	a := transports.Start(t, onSocket)
	tu.Fails(t, tu.Err(transports.Try(t, onSocket)), nil, "app.sock")
	tu.Equal(t, fetch(t, &nethttp.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", path) }}, "http://app"), "hello")
	tu.OK(t, a.Stop())
	tu.Fails(t, tu.Err(os.Stat(path)), os.ErrNotExist)

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	tu.OK(t, err)
	a = transports.Start(t, http.Listener(ln), hello)
	tu.Equal(t, fetch(t, new(nethttp.Transport), "http://"+ln.Addr().String()), "hello")
	tu.OK(t, a.Stop())
	tu.Fails(t, tu.Err(ln.Accept()), net.ErrClosed)
	tu.Fails(t, tu.Err(transports.Try(t, tu.Plugin("p", http.Listener(ln)))), nil, "belongs in main")
}

func TestFibersConfig(t *testing.T) {
	a := transports.Start(t, http.Fiber(fiber.Config{JSONEncoder: func(any) ([]byte, error) { return []byte("own"), nil }}),
		plug("p", func(r *http.Router) { r.Get("/", func(c *fiber.Ctx) error { return c.JSON(1) }) }))
	expect(t, a, "/", 200, "own")
	tu.Fails(t, tu.Err(transports.Try(t, http.Fiber(fiber.Config{BodyLimit: 1, CaseSensitive: true}))),
		http.ErrInvalid, "BodyLimit cannot be set; use http.bodyLimit", "CaseSensitive cannot be set")
}

func TestTrustedProxies(t *testing.T) {
	routes := plug("p", func(r *http.Router) {
		r.Get("/fiber", func(c *fiber.Ctx) error { return c.SendString(c.IP() + " " + c.BaseURL()) })
		r.Get("/std", native(func(w writer, req *request) {
			host, _, _ := net.SplitHostPort(req.RemoteAddr)
			fmt.Fprint(w, host)
		}))
	})
	local, site := []string{"127.0.0.1", "10.0.0.0/8"}, "\nX-Forwarded-Host: shop\nX-Forwarded-Proto: https"
	for _, c := range []struct {
		trusted            []string
		header, sent, want string
	}{
		{nil, "", "X-Forwarded-For: 192.0.2.1" + site, "127.0.0.1 https://shop"},
		{[]string{"10.0.0.0/8"}, "", "X-Forwarded-For: 192.0.2.1" + site, "127.0.0.1 http://test"},
		{local, "", "X-Forwarded-For: 192.0.2.9, 192.0.2.1, 10.1.1.1" + site, "192.0.2.1 https://shop"},
		{local, "", "X-Forwarded-For: 192.0.2.9\nX-Forwarded-For: [2001:db8::1]:80", "2001:db8::1 http://test"},
		{local, "", "X-Forwarded-For: 192.0.2.9, junk", "127.0.0.1 http://test"},
		{local, "X-Real-IP", "X-Forwarded-For: 192.0.2.9\nX-Real-IP: 192.0.2.1", "192.0.2.1 http://test"},
		{local, "Forwarded", `Forwarded: for=192.0.2.9, for="192.0.2.1:4";proto=http`, "192.0.2.1 http://test"},
	} {
		a := transports.Start(t, routes, apptest.Set("http.trustedProxies", c.trusted), apptest.Set("http.proxyHeader", lo.CoalesceOrEmpty(c.header, "X-Forwarded-For")))
		dial(t, a).send("/fiber", strings.Split(c.sent, "\n")...).expect(200, c.want)
		dial(t, a).send("/std", strings.Split(c.sent, "\n")...).expect(200, strings.Fields(c.want)[0])
	}
	tu.Fails(t, tu.Err(transports.Try(t, apptest.Set("http.trustedProxies", []string{"proxy"}))), nil, `"proxy" is not an address`)
}
