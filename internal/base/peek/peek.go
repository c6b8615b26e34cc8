// Package peek reaches the unexported fields of libraries. docs/architecture.md lists each use.
package peek

import (
	"errors"
	"reflect"
	"time"

	"github.com/samber/lo"
	"go.uber.org/dig"
	"go.uber.org/fx"
)

// Field returns the address of a field of type T in the struct that holder points to, or nil.
// An empty name stands for the first of that type.
func Field[T any](holder any, name string) *T {
	v := reflect.Indirect(reflect.ValueOf(holder))
	for i := 0; v.Kind() == reflect.Struct && v.CanAddr() && i < v.NumField(); i++ {
		if f := v.Field(i); f.Type() == reflect.TypeFor[T]() && (name == "" || v.Type().Field(i).Name == name) {
			return (*T)(f.Addr().UnsafePointer())
		}
	}
	return nil
}

// Container returns the root container of the fx app that made s. Which singletons the request
// services need is known only once all options are read, and by then fx takes no more invokes.
func Container(s fx.Shutdowner) (*dig.Container, error) {
	if c := Field[*dig.Container](appOf(s), ""); c != nil {
		return *c, nil
	}
	return nil, errors.New("cannot reach the container of the fx app: fx.Shutdowner is decorated, or this version of fx is not supported")
}

func appOf(s fx.Shutdowner) *fx.App { return lo.FromPtr(Field[*fx.App](s, "")) }

// StartTimeout returns where the app that made s keeps that, or nil.
func StartTimeout(s fx.Shutdowner) *time.Duration {
	return Field[time.Duration](appOf(s), "startTimeout")
}

// OnError adds an error hook to the app that made s. An fx.ErrorHook option could not tell which
// app failed, if one option is used for several.
func OnError(s fx.Shutdowner, hook fx.ErrorHandler) error {
	hooks := Field[[]fx.ErrorHandler](appOf(s), "")
	if hooks == nil {
		return errors.New("cannot reach the error hooks of the fx app: this version of fx is not supported")
	}
	*hooks = append(*hooks, ownError{appOf(s), hook})
	return nil
}

// ownError passes on the app's error. What fx gives its hooks may be a wrapper that cannot be unwrapped.
type ownError struct {
	app  *fx.App
	hook fx.ErrorHandler
}

func (o ownError) HandleError(error) { o.hook.HandleError(o.app.Err()) }
