//go:build gc && !purego

package scope

import (
	"reflect"
	"slices"
	"unsafe"
)

type ptr = unsafe.Pointer

// pointers is the arguments of a constructor that takes nothing else.
type pointers [5]ptr

// word returns the pointer that v holds, which is the second word of an interface.
func word(v *any) *ptr { return &(*[2]ptr)(ptr(v))[1] }

// isBoxed reports whether an interface holds the address of a t, and not the t itself. That is so for
// all but pointers, and also for a pointer to an incomplete C type, which the collector must not see.
func isBoxed(t reflect.Type) bool {
	return t.Kind() != reflect.Pointer || *word(new(reflect.Zero(t).Interface())) != nil
}

// callByPointers returns what calls fn without reflect.Call, which costs as much as all the rest of
// a scope. That works for the usual constructor, which takes a few pointers and returns one: Go
// passes all pointers alike, as its own generic code assumes. For any other it returns nil.
func callByPointers(fn reflect.Value) *pointerCall {
	t := fn.Type()
	if t.NumIn() > len(pointers{}) || isBoxed(t.Out(0)) || slices.ContainsFunc(slices.Collect(t.Ins()), isBoxed) {
		return nil
	}
	held := reflect.New(t)
	held.Elem().Set(fn)
	return &pointerCall{held.UnsafePointer(), t.NumOut() == 2, reflect.Zero(t.Out(0)).Interface()}
}

type pointerCall struct {
	fn    ptr // to the function
	fails bool
	none  any // a nil of its result's type
}

func (c *pointerCall) call(args *Args) (value any, err error) {
	var p pointers
	for i := range args.n {
		arg := args.at(i)
		p[i] = *word(&arg)
	}
	value = c.none
	if c.fails {
		*word(&value), err = withError(c.fn, args.n, &p)
	} else {
		*word(&value) = withoutError(c.fn, args.n, &p)
	}
	return value, err
}

// withoutError calls the function that f points to with the first n of p. So does withError.
func withoutError(f ptr, n int, p *pointers) ptr {
	switch n {
	case 0:
		return (*(*func() ptr)(f))()
	case 1:
		return (*(*func(_ ptr) ptr)(f))(p[0])
	case 2:
		return (*(*func(_, _ ptr) ptr)(f))(p[0], p[1])
	case 3:
		return (*(*func(_, _, _ ptr) ptr)(f))(p[0], p[1], p[2])
	case 4:
		return (*(*func(_, _, _, _ ptr) ptr)(f))(p[0], p[1], p[2], p[3])
	}
	return (*(*func(_, _, _, _, _ ptr) ptr)(f))(p[0], p[1], p[2], p[3], p[4])
}

func withError(f ptr, n int, p *pointers) (ptr, error) {
	switch n {
	case 0:
		return (*(*func() (ptr, error))(f))()
	case 1:
		return (*(*func(_ ptr) (ptr, error))(f))(p[0])
	case 2:
		return (*(*func(_, _ ptr) (ptr, error))(f))(p[0], p[1])
	case 3:
		return (*(*func(_, _, _ ptr) (ptr, error))(f))(p[0], p[1], p[2])
	case 4:
		return (*(*func(_, _, _, _ ptr) (ptr, error))(f))(p[0], p[1], p[2], p[3])
	}
	return (*(*func(_, _, _, _, _ ptr) (ptr, error))(f))(p[0], p[1], p[2], p[3], p[4])
}
