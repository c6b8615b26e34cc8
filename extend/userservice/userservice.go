package userservice

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

const name = "userservice"

// ErrAnonymous says that nobody is signed in. A handler that returns it answers 401.
var ErrAnonymous = fmt.Errorf("nobody is signed in: %w", fiber.ErrUnauthorized)

type identity struct {
	user any
	id   string
}

// These are two so that a stand-in, which provides current, doesn't clash with the app's loader.
const (
	current extend.Context[identity] = "userservice.user"
	loaded  extend.Context[identity] = "userservice.loader"
)

// Plugin answers [User] and [ID] with the function that the app gave to [Provide].
var Plugin = plugin.New(plugin.Meta{Name: name}, fx.Invoke(func(self *plugin.Instance) {
	current.Provide(self, loaded.Get)
}))

// Provide says how the user of a request is found. An empty id means that nobody is signed in.
// One plugin, or main, calls it. In a plugin that replaces [Plugin], it takes the place of the app's.
func Provide[U any](self *plugin.Instance, load func(c *fiber.Ctx) (user U, id string, err error), opts ...extend.Option) *hooks.Handle {
	property := loaded
	if self.Name() == name {
		property = current
	}
	if load == nil {
		return property.Provide(self, nil) // which fails the load
	}
	return property.Provide(self, func(c *fiber.Ctx) (identity, error) {
		user, id, err := load(c)
		return identity{user, id}, err
	}, opts...)
}

// User returns the user of the request, or [ErrAnonymous], or the error of loading it.
// U is the type that was provided, or an interface that it implements.
func User[U any](c *fiber.Ctx) (U, error) {
	who, err := identify(c)
	user, ok := who.user.(U)
	if err == nil && !ok {
		err = fmt.Errorf("userservice: %w: the user is a %T, and was asked for as a %v", extend.ErrType, who.user, reflect.TypeFor[U]())
	}
	return user, err
}

// ID returns the id of the request's user, or [ErrAnonymous], or the error of loading it.
func ID(c *fiber.Ctx) (string, error) {
	who, err := identify(c)
	return who.id, err
}

func identify(c *fiber.Ctx) (identity, error) {
	who, err := current.Get(c)
	switch {
	case errors.Is(err, extend.ErrNotFound):
		return identity{}, fmt.Errorf("userservice needs userservice.Plugin and a call of userservice.Provide: %w", err)
	case err != nil:
		return identity{}, err
	case who.id == "":
		return identity{}, ErrAnonymous
	}
	return who, nil
}
