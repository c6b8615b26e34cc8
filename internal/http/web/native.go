package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	nethttp "net/http"
	"net/url"
	"reflect"
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"
)

// native is a handler or middleware of net/http. It is an error only to answer nativeOf.
type native struct {
	handler nethttp.Handler
	wraps   bool
}

func (*native) Error() string { return "a net/http handler needs a request" }

// Handler returns h as one of Fiber's.
func Handler(h nethttp.Handler) fiber.Handler {
	return (&native{handler: lo.Ternary(lo.IsNil(h), nil, h)}).serve
}

// Middleware returns wrap as one of Fiber's. What it wraps is the rest of the chain.
func Middleware(wrap func(nethttp.Handler) nethttp.Handler) fiber.Handler {
	n := &native{wraps: true}
	if wrap != nil {
		n.handler = wrap(nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) {
			rl, ok := req.Context().Value(n).(*relay)
			if !ok {
				panic("net/http middleware must derive the request's context from the one that it was given")
			}
			rl.next(w, req)
		}))
	}
	return n.serve
}

// nativeOf works as actionOf does.
func nativeOf(h fiber.Handler) *native {
	if reflect.ValueOf(h).Pointer() != reflect.ValueOf(new(native).serve).Pointer() {
		return nil
	}
	n, _ := h(nil).(*native) //nolint:errorlint // serve returns it bare
	return n
}

func (n *native) serve(c *fiber.Ctx) error {
	if c == nil {
		return n
	}
	r := requestOf(c)
	if r == nil {
		return errors.New("a net/http handler needs a request that Tenon serves")
	}
	// With no Fiber code around it, nobody needs to see the response.
	if r.wire.req != nil && r.calls == 1 && !n.wraps && r.route != nil && r.route.native && len(r.route.handlers) == 1 {
		return r.serveDirect(n.handler)
	}
	return r.serveRelayed(n)
}

// stdRequest returns the request as Fiber's handlers have left it, or if none has run, a copy of net/http's.
func (r *request) stdRequest(ctx context.Context, untouched bool) (*nethttp.Request, error) {
	c, from := r.c, r.c.Request()
	var req *nethttp.Request
	if r.wire.req != nil {
		req = r.wire.req.WithContext(ctx)
	} else {
		// httputil.ReverseProxy breaks a failed response only if it finds a server.
		ctx = context.WithValue(ctx, nethttp.ServerContextKey, new(nethttp.Server))
		req = new(nethttp.Request).WithContext(context.WithValue(ctx, nethttp.LocalAddrContextKey, c.Context().LocalAddr()))
		req.Proto, req.TLS = string(from.Header.Protocol()), c.Context().TLSConnectionState()
		req.ProtoMajor, req.ProtoMinor, _ = nethttp.ParseHTTPVersion(req.Proto)
	}
	if !untouched || r.server.proxies != nil || r.wire.req.Header[fiber.HeaderContentEncoding] != nil {
		req.Method, req.RequestURI, req.RemoteAddr = c.Method(), c.OriginalURL(), c.Context().RemoteAddr().String()
		req.Header, req.Host = requestHeader(from), string(from.Header.Host())
		if r.server.proxies != nil {
			req.Host = c.Hostname()
		}
		var err error
		req.URL, err = url.ParseRequestURI(c.Path())
		if err != nil {
			return nil, fiber.ErrBadRequest
		}
		req.URL.RawQuery = string(from.URI().QueryString())
	}
	req.Body, req.ContentLength = nethttp.NoBody, 0
	if from.IsBodyStream() {
		req.Body, req.ContentLength = &stdBody{from.BodyStream(), r.wire}, int64(from.Header.ContentLength())
	} else if body := from.Body(); len(body) > 0 {
		req.Body, req.ContentLength = &stdBody{Reader: bytes.NewReader(body)}, int64(len(body))
	}
	if r.route != nil && !r.route.mount {
		req.Pattern = r.route.pattern.text
	}
	for _, name := range c.Route().Params {
		if r.route != nil && (!r.route.mount || name != "*1") {
			value := c.Params(name)
			plain, err := url.PathUnescape(value)
			req.SetPathValue(lo.Ternary(name == "*1" || name == "+1", name[:1], name), lo.Ternary(err == nil, plain, value))
		}
	}
	return req, nil
}

// requestHeader leaves out what net/http keeps in fields.
func requestHeader(from *fasthttp.Request) nethttp.Header {
	h := headerOf(from.Header.All())
	delete(h, fiber.HeaderHost)
	delete(h, fiber.HeaderTransferEncoding)
	return h
}

// stdBody is the body as a net/http handler gets it.
type stdBody struct {
	io.Reader
	on wire
}

// Close ends a read that is under way in HTTP/2, which gRPC counts on.
func (b *stdBody) Close() error {
	if far, ok := b.Reader.(*farBody); ok {
		return far.end()
	} else if b.on.isHTTP2() {
		b.on.upload.ended.Store(true)
		return b.on.req.Body.Close()
	}
	return nil
}

// adopt makes what middleware has changed in req true of the request. was is what the middleware was given.
func (r *request) adopt(req *nethttp.Request, was sent) error {
	c, to := r.c, r.c.Request()
	c.SetUserContext(req.Context())
	had := requestHeader(to)
	for name := range lo.Assign(had, req.Header) {
		if !slices.Equal(had[name], req.Header[name]) {
			to.Header.Del(name)
			for _, value := range req.Header[name] {
				to.Header.Add(name, value)
			}
		}
	}
	if req.Method != c.Method() {
		c.Method(req.Method)
	}
	if req.Host != was.host {
		to.Header.SetHost(req.Host)
		to.URI().SetHost(req.Host)
	}
	if path := req.URL.EscapedPath(); path != was.path {
		c.Path(path)
	}
	if req.URL.RawQuery != string(to.URI().QueryString()) {
		to.URI().SetQueryString(req.URL.RawQuery)
	}
	if addr, ok := parseHop(req.RemoteAddr); ok {
		c.Context().SetRemoteAddr(net.TCPAddrFromAddrPort(addr))
	}
	if req.Body == was.body || req.Body == nil || was.body == nethttp.NoBody && req.ContentLength == 0 {
		return nil
	}
	// The middleware has wrapped the body, or read it and left a copy.
	u := r.wire.upload
	if u != nil && to.IsBodyStream() {
		to.SetBodyStream(u.bound(req.Body), int(req.ContentLength))
		if r.route != nil {
			return r.fitBody(r.route.route)
		}
		return nil
	}
	u = new(upload)
	u.limit.Store(max(int64(r.server.cfg.BodyLimit), int64(len(to.Body()))))
	r.refusal = readWhole(to, u, u.bound(req.Body))
	return lo.Ternary[error](r.refusal == nil, nil, r.refusal)
}

// sent is the parts of a request that cannot be compared with Fiber's to find a change.
type sent struct {
	host, path string
	body       io.ReadCloser
}
