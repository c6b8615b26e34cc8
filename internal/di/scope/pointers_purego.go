//go:build !gc || purego

package scope

import "reflect"

func callByPointers(reflect.Value) func(Args) (any, error) { return nil }
