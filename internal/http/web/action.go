package web

import (
	"reflect"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// action is a handler that needs a service. It is an error only to answer actionOf.
type action struct {
	service reflect.Type
	run     fiber.Handler
}

func (a *action) Error() string { return "an Action needs a request" }

func (a *action) serve(c *fiber.Ctx) error {
	if c == nil {
		return a
	}
	return a.run(c)
}

// Action returns a handler that calls fn with the request's T.
func Action[T any](fn func(T, *fiber.Ctx) error) fiber.Handler {
	a := &action{service: reflect.TypeFor[T]()}
	if fn != nil {
		a.run = func(c *fiber.Ctx) error {
			service, err := scope.Get[T](c.UserContext())
			if err != nil {
				return err
			}
			return fn(service, c)
		}
	}
	return a.serve
}

// actionOf returns the action behind a handler, or nil. All values of one method share their
// code, which is how an Action can be a plain fiber.Handler and still be checked at load.
func actionOf(h fiber.Handler) *action {
	if reflect.ValueOf(h).Pointer() != reflect.ValueOf(new(action).serve).Pointer() {
		return nil
	}
	a, _ := h(nil).(*action) //nolint:errorlint // serve returns it bare
	return a
}

func (s *Server) checkActions(set *kernel.Set, at *registration) error {
	for _, h := range at.handlers {
		if a := actionOf(h); a != nil {
			if err := s.reg.Resolvable(set, at.owner(), a.service); err != nil {
				return err
			}
		}
	}
	return nil
}
