//go:build !gc || purego

package scope

import "reflect"

type pointerCall struct{}

func (*pointerCall) call(*Args) (any, error) { panic("there is no pointerCall") }

func callByPointers(reflect.Value) *pointerCall { return nil }
