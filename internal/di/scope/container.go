package scope

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"go.uber.org/dig"
)

// This file holds all that relies on how dig words its output.

// container is a *dig.Container or a *dig.Scope.
type container interface {
	Provide(any, ...dig.ProvideOption) error
	Decorate(any, ...dig.DecorateOption) error
	Invoke(any, ...dig.InvokeOption) error
}

// provide adds get to c as the constructor of k. It reports false if c has one already.
func provide(c container, k key, get func() (reflect.Value, error), opts ...dig.ProvideOption) (bool, error) {
	if k.group != "" {
		opts = append(opts, dig.Group(k.group+",flatten"))
	} else if k.name != "" {
		opts = append(opts, dig.Name(k.name))
	}
	err := c.Provide(makeFactory(k.typ, get).Interface(), opts...)
	if err != nil && strings.Contains(err.Error(), "already provided by") {
		return false, nil
	}
	return err == nil, err
}

// fetch builds k in c. It returns no value and no error if c has no constructor for it.
func fetch(c container, k key) (value reflect.Value, err error) {
	in := reflect.StructOf([]reflect.StructField{
		{Name: "In", Type: reflect.TypeFor[dig.In](), Anonymous: true},
		{Name: "Value", Type: k.typ, Tag: reflect.StructTag(fmt.Sprintf("name:%q group:%q", k.name, k.group))},
	})
	take := reflect.MakeFunc(reflect.FuncOf([]reflect.Type{in}, nil, false), func(args []reflect.Value) []reflect.Value {
		value = args[0].Field(1)
		return nil
	})
	err = c.Invoke(take.Interface())
	// The outermost error only names take, which means nothing to a reader.
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
		if strings.HasPrefix(cause.Error(), "missing type") {
			err = nil
		}
	}
	return value, err
}

// missingTypes returns the names of the types for want of which dig returned err.
func missingTypes(err error) []string {
	var fromDig dig.Error
	if !errors.As(err, &fromDig) {
		return nil
	}
	list, ok := strings.CutPrefix(dig.RootCause(fromDig).Error(), "missing type")
	if !ok {
		return nil
	}
	_, list, _ = strings.Cut(list, ": ")
	names := strings.Split(list, "; ")
	for i := range names {
		names[i], _, _ = strings.Cut(names[i], " (did you mean")
	}
	return names
}
