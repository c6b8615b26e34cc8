package function

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/function/internal/express"
)

// requests has those that wait for a response, by the id in their msg.res.
type requests struct{ waiting sync.Map }

// reply is a message that has reached a response, or why none will.
type reply struct {
	Response
	msg json.RawMessage
	err error
}

// send reports whether the request was still waiting. The first reply wins.
func (r *requests) send(id string, a reply) bool {
	replies, ok := r.waiting.LoadAndDelete(id)
	if ok {
		replies.(chan reply) <- a //nolint:forcetypeassert // nothing else is stored
	}
	return ok
}

// requestOf returns the id of the request that a message can answer, if any.
func requestOf(msg json.RawMessage) string {
	var fields struct {
		Res struct {
			ID string `json:"_msgid"`
		} `json:"res"`
	}
	_ = json.Unmarshal(msg, &fields) // any other res is no request's
	return fields.Res.ID
}

// respond answers a request with an output, if that has a response.
func (in *instance) respond(out Output) {
	r, ok := lo.Find(in.Responses, func(r Response) bool { return r.Output == out.Index })
	if !ok {
		return
	}
	if id := requestOf(out.Msg); id == "" {
		in.log.Warn("a message for a response has no msg.res; send the message that came, or copy its res", "output", out.Index+1)
	} else if !in.fns.requests.send(id, reply{Response: r, msg: out.Msg}) {
		in.log.Warn("a message for a response came after its request had ended", "output", out.Index+1)
	}
}

// abandon fails the request of a message that this function was to answer, and could not.
func (in *instance) abandon(msg json.RawMessage, err error) {
	if len(in.Responses) > 0 {
		in.fns.requests.send(requestOf(msg), reply{err: err})
	}
}

// serveFlow answers a request with the first message for it that reaches a response, however late and from whichever function.
func (in *instance) serveFlow(c *fiber.Ctx) error {
	id, replies := rand.Text(), make(chan reply, 1)
	msg, err := flowMessage(c, id)
	if err != nil {
		return err
	}
	in.fns.requests.waiting.Store(id, replies)
	defer in.fns.requests.waiting.Delete(id)
	wait, err := in.submit(msg)
	if err != nil {
		return in.refusal(err)
	}
	// The function may go on after the answer.
	go func() {
		outputs, err := wait(context.Background()) // the runner's Close ends every message
		in.conclude(id, outputs, err)
	}()
	late := time.NewTimer(in.fns.settings.Answer)
	defer late.Stop()
	select {
	case r := <-replies:
		if r.err != nil {
			return in.refusal(r.err)
		} else if err := r.write(c); err != nil {
			return fmt.Errorf("%s: its answer: %w", in.owner(), err)
		}
		return nil
	case <-late.C:
		in.report(fmt.Errorf(`%s: no message with its msg.res reached an "http response" within function.answer, %v`, in.Route, in.fns.settings.Answer))
		return fiber.ErrGatewayTimeout
	case <-c.UserContext().Done():
		return context.Cause(c.UserContext())
	}
}

// conclude takes what the route's own function did with a request's message.
func (in *instance) conclude(id string, outputs []Output, err error) {
	if err != nil && len(outputs) == 0 && in.fns.requests.send(id, reply{err: err}) {
		return
	}
	in.report(err)
	// Without msg.res, Node-RED never answers. What was sent to the response is surely meant.
	if slices.ContainsFunc(outputs, func(out Output) bool { return requestOf(out.Msg) == id && len(lo.NthOrEmpty(in.Wires, out.Index)) > 0 }) {
		return
	}
	for _, out := range outputs {
		if r, ok := lo.Find(in.Responses, func(r Response) bool { return r.Output == out.Index }); ok && requestOf(out.Msg) == "" {
			in.fns.requests.send(id, reply{Response: r, msg: out.Msg})
		}
	}
}

// flowMessage has the data of Express's request.
func flowMessage(c *fiber.Ctx, id string) (json.RawMessage, error) {
	query := express.Form(string(c.Request().URI().QueryString()))
	hostname, _, err := net.SplitHostPort(c.Hostname())
	if err != nil {
		hostname = c.Hostname()
	}
	req := fiber.Map{
		"method": c.Method(), "url": c.OriginalURL(), "originalUrl": c.OriginalURL(), "path": c.Path(), "baseUrl": "",
		"params": lo.MapValues(c.AllParams(), func(value, _ string) string { return unescapePath(value) }), "query": query,
		"headers": requestHeaders(c), "cookies": express.Cookies(c.Get(fiber.HeaderCookie)), "route": fiber.Map{"path": c.Route().Path},
		"ip": c.IP(), "hostname": hostname, "protocol": c.Protocol(), "secure": c.Secure(), "xhr": c.XHR(),
	}
	msg := fiber.Map{"_msgid": id, "req": req, "res": fiber.Map{"_msgid": id}, "payload": query}
	if c.Method() != fiber.MethodGet && c.Method() != fiber.MethodHead {
		body, err := flowBody(c)
		if err != nil {
			return nil, err
		}
		msg["payload"], req["body"] = body, body
	}
	return json.Marshal(msg)
}

func unescapePath(text string) string {
	plain, err := url.PathUnescape(text)
	return lo.Ternary(err == nil, plain, text)
}

func flowBody(c *fiber.Ctx) (any, error) {
	body, media := c.Body(), mediaType(c)
	main, sub, _ := strings.Cut(media, "/")
	switch {
	case media == fiber.MIMEApplicationForm, media == fiber.MIMEApplicationJSON && len(body) == 0:
		return express.Form(string(body)), nil
	case media == fiber.MIMEApplicationJSON:
		return requestPayload(c)
	case media == "", main == "text", sub == "xml", strings.HasSuffix(sub, "+xml"):
		return string(body), nil
	case main == "application" && !slices.Contains([]string{"octet-stream", "cbor", "x-protobuf"}, sub) && utf8.Valid(body):
		return string(body), nil
	}
	return newBuffer(body), nil
}

// write answers as Node-RED's "http response" node does.
func (r reply) write(c *fiber.Ctx) error {
	var msg struct {
		StatusCode       json.RawMessage
		Headers, Cookies map[string]json.RawMessage
		Payload          json.RawMessage
	}
	if err := json.Unmarshal(r.msg, &msg); err != nil {
		return err
	}
	asked, _ := strconv.Atoi(unquote(msg.StatusCode))
	status := cmp.Or(r.Status, asked, fiber.StatusOK)
	if !validStatus(status) {
		return fmt.Errorf("statusCode is %d", status)
	}
	var cookies []string
	for _, name := range slices.Sorted(maps.Keys(msg.Cookies)) {
		cookie, err := express.SetCookie(name, msg.Cookies[name], time.Now())
		if err != nil {
			return err
		}
		cookies = append(cookies, cookie)
	}

	body, contentType := []byte(msg.Payload), fiber.MIMEApplicationJSONCharsetUTF8
	var data buffer
	switch {
	case len(body) == 0 || strings.ContainsRune(`"-0123456789`, rune(body[0])):
		body, contentType = []byte(unquote(body)), fiber.MIMETextHTMLCharsetUTF8
	case json.Unmarshal(body, &data) == nil && data.Type == "Buffer":
		body, contentType = data.bytes(), fiber.MIMEOctetStream
	default:
		c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
	}
	headers := lo.MapKeys(msg.Headers, func(_ json.RawMessage, name string) string { return strings.ToLower(name) })
	for name, value := range r.Headers {
		headers[strings.ToLower(name)] = quote(value)
	}
	if own := unquote(headers["content-type"]); own != "" {
		needsCharset := !strings.Contains(own, "charset") && (contentType != fiber.MIMEOctetStream || strings.HasPrefix(own, "text/"))
		contentType = own + lo.Ternary(needsCharset, "; charset=utf-8", "")
	}
	headers["content-type"] = quote(contentType)
	for name, value := range headers {
		addHeader(c, name, value)
	}
	for _, cookie := range cookies {
		c.Response().Header.Add(fiber.HeaderSetCookie, cookie)
	}
	return c.Status(status).Send(body)
}
