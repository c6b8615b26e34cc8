package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"net"
	"reflect"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/peek"
)

// A request that passes a subprocess has a fiber.Ctx in both processes. Each time that control goes
// from one to the other, so does what has changed.

// octets crosses as JSON with each byte as a character, as it need not be UTF-8.
type octets string

func (o octets) MarshalText() ([]byte, error) {
	text := make([]byte, 0, len(o))
	for i := range len(o) {
		text = utf8.AppendRune(text, rune(o[i]))
	}
	return text, nil
}

func (o *octets) UnmarshalText(text []byte) error {
	plain := make([]byte, 0, len(text))
	for _, r := range string(text) {
		plain = append(plain, byte(r)) //nolint:gosec // MarshalText made it of a byte
	}
	*o = octets(plain)
	return nil
}

// state is what has changed. Data has the response's body, and then the request's.
type state struct {
	link.Bytes
	Peer     *peer            `json:"peer,omitempty"`
	Request  *requestHead     `json:"request,omitempty"`
	Route    *routeState      `json:"route,omitempty"`
	Response *responseHead    `json:"response,omitempty"`
	Sent     *bodyState       `json:"sent,omitempty"`
	Answer   *bodyState       `json:"answer,omitempty"`
	Hijack   *hijackState     `json:"hijack,omitempty"`
	Locals   map[string]local `json:"locals,omitempty"`

	Back    string      `json:"back,omitempty"`    // to the child: what stands for the rest of the chain
	Go      string      `json:"go,omitempty"`      // to that: "next", "restart" or "fail"
	Failure *link.Error `json:"failure,omitempty"` // for an error handler
	Watch   string      `json:"watch,omitempty"`   // to the parent: what to call when there is an answer
}

type requestHead struct {
	Method octets   `json:"method"`
	URI    octets   `json:"uri"`
	Path   octets   `json:"path"`
	Query  octets   `json:"query,omitempty"`
	Proto  string   `json:"proto"`
	From   string   `json:"from"`
	Header []octets `json:"header"` // names and values in turn
}

type routeState struct {
	Method  string   `json:"method"`
	Path    string   `json:"path"`
	Params  []string `json:"params,omitempty"`
	Values  []octets `json:"values,omitempty"`
	Owner   string   `json:"owner,omitempty"` // these three are of the route that it has reached, if any
	Pattern string   `json:"pattern,omitempty"`
	Mount   bool     `json:"mount,omitempty"`
}

type responseHead struct {
	Status  int      `json:"status"`
	Length  int      `json:"length,omitempty"`
	Untyped bool     `json:"untyped,omitempty"`
	Flush   bool     `json:"flush,omitempty"`
	Header  []octets `json:"header,omitempty"`
}

// bodyState is so many bytes of Data, or the name of a stream.
type bodyState struct {
	Size   int    `json:"size,omitempty"`
	Stream string `json:"stream,omitempty"`
}

type hijackState struct {
	Fn     string `json:"fn,omitempty"`
	Silent bool   `json:"silent,omitempty"`
}

// crossing is one process's end of a request.
type crossing struct {
	link *link.Link
	r    *request
	conn net.Conn // for a hijack function

	// What both ends have.
	request      *requestHead
	route        *routeState
	response     *responseHead
	sent, answer body
	hijack       uintptr
	locals       map[string]local

	lent    []*lentBody
	lending bool // the last of those is the response's

	mu      sync.Mutex // guards exports
	exports []string
}

type body struct {
	bytes  []byte
	stream io.Reader
}

// changed sets *had to now, and returns that unless it was the same.
func changed[T any](had **T, now *T) *T {
	if reflect.DeepEqual(*had, now) {
		return nil
	}
	*had = now
	return now
}

func pairs(all iter.Seq2[[]byte, []byte]) (list []octets) {
	for name, value := range all {
		if string(name) != fiber.HeaderTransferEncoding {
			list = append(list, octets(name), octets(value))
		}
	}
	return list
}

func (x *crossing) requestHead() *requestHead {
	c, req := x.r.c, x.r.c.Request()
	return &requestHead{
		octets(c.Method()), octets(req.Header.RequestURI()), octets(c.Path()), octets(req.URI().QueryString()),
		string(req.Header.Protocol()), c.Context().RemoteAddr().String(), pairs(req.Header.All()),
	}
}

func (x *crossing) responseHead() *responseHead {
	resp := x.r.c.Response()
	untyped := lo.FromPtr(peek.Field[bool](&resp.Header, "noDefaultContentType"))
	resp.Header.SetNoDefaultContentType(true)
	defer resp.Header.SetNoDefaultContentType(untyped)
	return &responseHead{resp.StatusCode(), resp.Header.ContentLength(), untyped, resp.ImmediateHeaderFlush, pairs(resp.Header.All())}
}

// differs notes the body, and reports whether it is another. read is called only if there is no stream.
func (b *body) differs(stream io.Reader, read func() []byte) bool {
	now := body{stream: stream}
	if stream == nil {
		now.bytes = read()
	}
	if (stream == nil || reflect.TypeOf(stream).Comparable()) && stream == b.stream && bytes.Equal(now.bytes, b.bytes) {
		return false
	}
	*b = body{slices.Clone(now.bytes), stream}
	return true
}

// take returns what has changed at this end. The request's body goes only toward handlers.
func (x *crossing) take(inward bool) *state {
	req, resp := x.r.c.Request(), x.r.c.Response()
	s := &state{Request: changed(&x.request, x.requestHead()), Response: changed(&x.response, x.responseHead()), Locals: x.takeLocals()}
	if x.answer.differs(resp.BodyStream(), resp.Body) {
		s.Answer, s.Data = &bodyState{len(x.answer.bytes), x.lend(x.answer.stream, true)}, slices.Clip(x.answer.bytes)
	}
	if inward && x.sent.differs(req.BodyStream(), req.Body) {
		s.Sent, s.Data = &bodyState{len(x.sent.bytes), x.lend(x.sent.stream, false)}, append(s.Data, x.sent.bytes...)
	}
	if fn := x.hijacker(); x.hijack != peek.Closure(fn) {
		x.hijack, s.Hijack = peek.Closure(fn), &hijackState{Silent: lo.FromPtr(peek.Field[bool](x.r.c.Context(), "hijackNoResponse"))}
		if fn != nil {
			s.Hijack.Fn = export(x, func(context.Context, link.None) (link.None, error) { fn(x.conn); return link.None{}, nil })
		}
	}
	return s
}

func (x *crossing) hijacker() fasthttp.HijackHandler {
	return lo.FromPtr(peek.Field[fasthttp.HijackHandler](x.r.c.Context(), "hijackHandler"))
}

// apply makes the other end's changes at this one.
func (x *crossing) apply(s *state) {
	c, data := x.r.c, s.Data
	if s.Answer != nil {
		x.setAnswer(s.Answer.Stream, data[:s.Answer.Size])
		data = data[s.Answer.Size:]
	}
	if s.Sent != nil {
		x.setSent(s.Sent.Stream, data)
	}
	if s.Request != nil {
		setRequestHead(c.Context(), s.Request)
		if string(s.Request.Method) != c.Method() {
			c.Method(string(s.Request.Method))
		}
		if string(s.Request.Path) != c.Path() {
			c.Path(string(s.Request.Path))
		}
	}
	if h, resp := cmp.Or(s.Response, x.response), c.Response(); s.Response != nil || s.Answer != nil && h != nil {
		setHeader(&resp.Header, h.Header)
		resp.SetStatusCode(h.Status)
		if h.Length < 0 || h.Length != resp.Header.ContentLength() {
			resp.Header.SetContentLength(h.Length)
		}
		resp.Header.SetNoDefaultContentType(h.Untyped)
		resp.ImmediateHeaderFlush = h.Flush
	}
	if s.Hijack != nil {
		x.setHijack(s.Hijack)
	}
	x.applyLocals(s.Locals)
	// They are read again, as fasthttp may spell them in its own way.
	if s.Request != nil || s.Sent != nil {
		x.request = x.requestHead()
	}
	if s.Response != nil || s.Answer != nil {
		x.response = x.responseHead()
	}
}

type header interface {
	All() iter.Seq2[[]byte, []byte]
	Del(name string)
	Add(name, value string)
}

func setHeader(h header, to []octets) {
	h.Del(fiber.HeaderTransferEncoding)
	for pair := range slices.Chunk(pairs(h.All()), 2) {
		h.Del(string(pair[0]))
	}
	for pair := range slices.Chunk(to, 2) {
		h.Add(string(pair[0]), string(pair[len(pair)-1]))
	}
}

func setRequestHead(fctx *fasthttp.RequestCtx, h *requestHead) {
	req := &fctx.Request
	req.Header.SetNoDefaultContentType(true)
	setHeader(&req.Header, h.Header)
	if req.IsBodyStream() && req.Header.Peek(fiber.HeaderContentLength) == nil {
		req.Header.SetContentLength(-1)
	}
	req.Header.SetMethod(string(h.Method))
	req.Header.SetProtocol(h.Proto)
	if string(h.URI) != string(req.Header.RequestURI()) {
		req.SetRequestURI(string(h.URI))
	}
	uri := req.URI()
	uri.SetHostBytes(req.Header.Host())
	if string(h.Query) != string(uri.QueryString()) {
		uri.SetQueryString(string(h.Query))
	}
	if from, ok := parseHop(h.From); ok {
		fctx.SetRemoteAddr(net.TCPAddrFromAddrPort(from))
	}
}

func (x *crossing) setSent(stream string, data []byte) {
	req := x.r.c.Request()
	if stream == "" {
		x.sent = body{bytes: slices.Clone(data)}
		req.SetBodyRaw(data)
		req.Header.SetContentLength(len(data))
		return
	}
	x.sent = body{stream: &farBody{x, stream}}
	req.SetBodyStream(x.sent.stream, cmp.Or(req.Header.ContentLength(), -1))
}

func (x *crossing) setHijack(h *hijackState) {
	var fn fasthttp.HijackHandler
	if ctx := context.WithoutCancel(x.r.visit.Context()); h.Fn != "" {
		fn = func(nc net.Conn) {
			if x.r.server.guest == nil {
				x.conn = nc
			}
			if err := link.Do(ctx, x.link, h.Fn, nil); err != nil && !errors.Is(err, link.ErrBroken) {
				panic(err) // it was one there, and is logged as one
			}
		}
	}
	x.r.c.Context().Hijack(fn)
	x.r.c.Context().HijackSetNoResponse(h.Silent)
	x.hijack = peek.Closure(fn)
}

// export is link.Export for as long as the request lasts.
func export[In, Out any](x *crossing, fn func(context.Context, In) (Out, error)) string {
	name := link.Export(x.link, fn)
	x.mu.Lock()
	defer x.mu.Unlock()
	x.exports = append(x.exports, name)
	return name
}

// Close ends what this end has lent.
func (x *crossing) Close() error {
	x.mu.Lock()
	exports := x.exports
	x.mu.Unlock()
	x.link.Drop(exports...)
	for _, b := range x.lent {
		if b.loose {
			b.close()
		}
	}
	return nil
}

// lasting returns a context that has the values and the deadline of a call, and outlasts that as a
// request's does its handler. Call returned at the end of the call.
func (x *crossing) lasting(call context.Context) (_ context.Context, returned func() bool) {
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(call))
	stop, base := func() {}, x.r.visit.Context()
	if deadline, ok := call.Deadline(); ok {
		ctx, stop = context.WithDeadline(ctx, deadline)
	}
	context.AfterFunc(base, func() {
		cancel(context.Cause(base))
		stop()
	})
	return ctx, context.AfterFunc(call, func() {
		if !errors.Is(call.Err(), context.DeadlineExceeded) {
			cancel(context.Cause(call))
		}
	})
}
