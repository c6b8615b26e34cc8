// Package fxpeek reaches the dig container of an fx app.
//
// Which singletons the request services need is known only once all options are read, and by then
// fx takes no more invokes. Asking the container is the one way to get them in main.
package fxpeek

import (
	"errors"
	"reflect"

	"go.uber.org/dig"
	"go.uber.org/fx"
)

// Container returns the root container of the app that made s.
func Container(s fx.Shutdowner) (*dig.Container, error) {
	if app := field[fx.App](s); app != nil {
		if c := field[dig.Container](app); c != nil {
			return c, nil
		}
	}
	return nil, errors.New("cannot reach the container of the fx app: " +
		"fx.Shutdowner is decorated, or this version of fx is not supported")
}

// field returns the first *T among the fields of the struct that holder points to.
func field[T any](holder any) *T {
	v := reflect.Indirect(reflect.ValueOf(holder))
	if v.Kind() != reflect.Struct {
		return nil
	}
	for i := range v.NumField() {
		if f := v.Field(i); f.Type() == reflect.TypeFor[*T]() {
			return (*T)(f.UnsafePointer())
		}
	}
	return nil
}

// OnError adds an error hook to the app that made s. An fx.ErrorHook option could not tell which
// app failed, if one option is used for several.
func OnError(s fx.Shutdowner, hook fx.ErrorHandler) error {
	if app := field[fx.App](s); app != nil {
		v := reflect.ValueOf(app).Elem()
		for i := range v.NumField() {
			if f := v.Field(i); f.Type() == reflect.TypeFor[[]fx.ErrorHandler]() {
				hooks := (*[]fx.ErrorHandler)(f.Addr().UnsafePointer())
				*hooks = append(*hooks, ownError{app, hook})
				return nil
			}
		}
	}
	return errors.New("cannot reach the error hooks of the fx app: this version of fx is not supported")
}

// ownError passes on the app's error. What fx gives its hooks may be a wrapper that cannot be unwrapped.
type ownError struct {
	app  *fx.App
	hook fx.ErrorHandler
}

func (o ownError) HandleError(error) { o.hook.HandleError(o.app.Err()) }
