package function

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
)

// buffer is a Buffer as JSON has it.
type buffer struct {
	Type string   `json:"type"`
	Data []uint16 `json:"data"` // not bytes, which would be base64
}

func newBuffer(data []byte) buffer {
	return buffer{"Buffer", lo.Map(data, func(b byte, _ int) uint16 { return uint16(b) })}
}

func (b buffer) bytes() []byte { return lo.Map(b.Data, func(n uint16, _ int) byte { return byte(n) }) }

// serve answers a request with the first message that the function sends for it.
func (in *instance) serve(c *fiber.Ctx) error {
	payload, err := requestPayload(c)
	if err != nil {
		return err
	}
	msg, err := json.Marshal(fiber.Map{"payload": payload, "req": fiber.Map{
		"method": c.Method(), "path": c.Path(), "params": c.AllParams(), "query": c.Queries(),
		"headers": requestHeaders(c),
	}})
	if err != nil {
		return err
	}
	outputs, err := in.handle(c.UserContext(), msg)
	if len(outputs) > 0 {
		in.report(err)
		if err := answer(c, outputs[0].Msg); err != nil {
			return fmt.Errorf("%s: its answer: %w", in.owner(), err)
		}
		return nil
	} else if err != nil {
		return in.refusal(err)
	}
	return c.SendStatus(fiber.StatusNoContent)
}

// refusal gives an error its status.
func (in *instance) refusal(err error) error {
	switch {
	case errors.Is(err, ErrMessage):
		return fiber.NewError(fiber.StatusBadRequest, "the body nests too deep")
	case errors.Is(err, ErrQueueFull), errors.Is(err, ErrInitialize):
		in.report(err)
		return fiber.ErrServiceUnavailable
	}
	return err
}

func requestHeaders(c *fiber.Ctx) map[string]string {
	return lo.MapEntries(c.GetReqHeaders(), func(name string, values []string) (string, string) {
		return strings.ToLower(name), strings.Join(values, ", ")
	})
}

func mediaType(c *fiber.Ctx) string {
	contentType, _, _ := strings.Cut(strings.ToLower(c.Get(fiber.HeaderContentType)), ";")
	return strings.TrimSpace(contentType)
}

func validStatus(status int) bool { return status >= 200 && status <= 599 }

func requestPayload(c *fiber.Ctx) (any, error) {
	body := c.Body()
	switch contentType := mediaType(c); {
	case len(body) == 0:
		return c.Queries(), nil
	case contentType == fiber.MIMEApplicationJSON, strings.HasSuffix(contentType, "+json"):
		if !json.Valid(body) || !utf8.Valid(body) {
			return nil, fiber.NewError(fiber.StatusBadRequest, "the body is not JSON")
		}
		return json.RawMessage(body), nil
	case contentType == fiber.MIMEApplicationForm:
		form := map[string]string{}
		for name, value := range c.Request().PostArgs().All() {
			form[string(name)] = string(value)
		}
		return form, nil
	case contentType != fiber.MIMEOctetStream && utf8.Valid(body):
		return string(body), nil
	}
	return newBuffer(body), nil
}

func answer(c *fiber.Ctx, raw json.RawMessage) error {
	var msg struct {
		StatusCode int
		Headers    map[string]json.RawMessage
		Payload    json.RawMessage
	}
	if err := json.Unmarshal(raw, &msg); err != nil {
		return err
	} else if msg.StatusCode != 0 && !validStatus(msg.StatusCode) {
		return fmt.Errorf("statusCode is %d", msg.StatusCode)
	} else if msg.StatusCode != 0 {
		c.Status(msg.StatusCode)
	}
	var text string
	var bytes buffer
	body, contentType := []byte(msg.Payload), fiber.MIMEApplicationJSON
	if len(body) == 0 || body[0] == '"' && json.Unmarshal(body, &text) == nil {
		body, contentType = []byte(text), fiber.MIMETextPlainCharsetUTF8
	} else if json.Unmarshal(body, &bytes) == nil && bytes.Type == "Buffer" {
		body, contentType = bytes.bytes(), fiber.MIMEOctetStream
	}
	c.Set(fiber.HeaderContentType, contentType)
	for name, value := range msg.Headers {
		addHeader(c, name, value)
	}
	return c.Send(body)
}

// addHeader takes a value, or a list of them.
func addHeader(c *fiber.Ctx, name string, value json.RawMessage) {
	var values []json.RawMessage
	if json.Unmarshal(value, &values) != nil {
		values = []json.RawMessage{value}
	}
	for _, value := range values {
		c.Response().Header.Add(oneLine(name), oneLine(unquote(value)))
	}
}

// oneLine keeps text from starting a header of its own.
func oneLine(text string) string { return strings.NewReplacer("\r", " ", "\n", " ").Replace(text) }

// unquote returns the text of a JSON string, and any other value as it is written.
func unquote(value json.RawMessage) (text string) {
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}
