// Package api holds the conventions of the RealWorld API that all plugins share.
package api

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/examples/conduit/db"
)

// ErrorHandler answers {"errors": {"body": [...]}}. It logs what the client must not see.
func ErrorHandler(log *slog.Logger) fiber.ErrorHandler {
	return func(c *fiber.Ctx, err error) error {
		e, ok := errors.AsType[*fiber.Error](err)
		if errors.Is(err, db.ErrNotFound) {
			e = fiber.ErrNotFound
		} else if !ok {
			log.Error("request failed", "method", c.Method(), "path", c.Path(), "error", err)
			e = fiber.ErrInternalServerError
		}
		return c.Status(e.Code).JSON(fiber.Map{"errors": fiber.Map{"body": strings.Split(e.Message, "\n")}})
	}
}

// Invalid returns a 422 that lists the problems which are not empty, or nil if there are none.
func Invalid(problems ...string) error {
	var found []string
	for _, p := range problems {
		if p != "" {
			found = append(found, p)
		}
	}
	if found == nil {
		return nil
	}
	return fiber.NewError(fiber.StatusUnprocessableEntity, strings.Join(found, "\n"))
}

// If returns the problem if bad is true.
func If(bad bool, problem string) string {
	if bad {
		return problem
	}
	return ""
}

// Blank returns a problem if a field has no text.
func Blank(name, value string) string {
	return If(strings.TrimSpace(value) == "", name+" can't be blank")
}

// Bind decodes a body such as {"user": {...}} over v: fields that it leaves out keep their values.
func Bind[T any](c *fiber.Ctx, key string, v *T) error {
	var body map[string]json.RawMessage
	if json.Unmarshal(c.Body(), &body) != nil || body[key] == nil {
		return Invalid("the body must be a JSON object with the key " + key)
	}
	err := json.Unmarshal(body[key], v)
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return Invalid(strings.TrimSuffix(key+"."+e.Field, ".") + " has the wrong type")
	}
	return err
}

// Param returns a path parameter, decoded. A malformed one is empty, and so matches nothing.
func Param(c *fiber.Ctx, name string) string {
	value, _ := url.PathUnescape(c.Params(name))
	return value
}

// Now returns the time as the API writes it, always with milliseconds.
func Now() string { return time.Now().UTC().Format("2006-01-02T15:04:05.000Z") }
