package script

import (
	"encoding/json"
	"net/url"
	"strings"

	"github.com/dop251/goja"
	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
)

// localsKey holds req.locals, as JSON, between the script handlers of a request.
type localsKey struct{}

// request is a copy of what a script may read.
type request struct {
	head json.RawMessage
	body string
}

func readRequest(c *fiber.Ctx) request {
	headers, cookies := map[string]string{}, map[string]string{}
	for name, values := range c.GetReqHeaders() {
		headers[strings.ToLower(name)] = strings.Join(values, ", ")
	}
	for name, value := range c.Request().Header.Cookies() {
		cookies[string(name)] = string(value)
	}
	params := c.AllParams()
	if !c.App().Config().UnescapePath {
		for name, value := range params {
			if plain, err := url.PathUnescape(value); err == nil {
				params[name] = plain
			}
		}
	}
	locals, _ := c.Locals(localsKey{}).(json.RawMessage)
	head, _ := json.Marshal(map[string]any{
		"method": c.Method(), "path": c.Path(), "url": c.OriginalURL(), "ip": c.IP(),
		"params": params, "query": c.Queries(), "headers": headers, "cookies": cookies,
		"locals": lo.Ternary(locals == nil, json.RawMessage("{}"), locals),
	})
	// Raw: a middleware sees every request, and a small compressed body can be a huge plain one.
	return request{head, string(c.BodyRaw())}
}

// readBody gives the body as text, or parsed as "json" or as a "form".
func (x *exchange) readBody(as string) goja.Value {
	if as == "json" {
		return x.vm.ParseText(x.request.body)
	} else if as != "form" {
		return x.rt.ToValue(x.request.body)
	}
	form, err := url.ParseQuery(x.request.body)
	x.check(err)
	data, _ := json.Marshal(lo.MapValues(form, func(values []string, _ string) string { return values[len(values)-1] }))
	return x.fromJSON(data)
}

func (a answer) apply(c *fiber.Ctx) {
	if a.Status != 0 {
		c.Status(a.Status)
	}
	header := &c.Response().Header
	if a.Body != nil {
		header.SetContentType(a.Type)
		header.Del(fiber.HeaderContentEncoding) // of a body that this one replaces
		c.Response().SetBodyString(*a.Body)
	}
	for _, h := range a.Headers {
		if h.Append {
			header.Add(h.Name, h.Value)
		} else {
			header.Set(h.Name, h.Value)
		}
	}
	c.Locals(localsKey{}, a.Locals)
}

// finish applies an answer that ends the request.
func (a answer) finish(c *fiber.Ctx) error {
	if a.apply(c); a.Body == nil && a.Status == 0 && c.Response().StatusCode() == fiber.StatusOK {
		c.Status(fiber.StatusNoContent)
	}
	return nil
}
