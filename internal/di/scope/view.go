package scope

import "reflect"

// view is what Get finds for one owner. Its keys are the addresses of types, which hash
// several times faster than the types do.
type view map[uintptr]*service

func (v view) add(svc *service) { v[reflect.ValueOf(svc.typ).Pointer()] = svc }

func (v view) find(t reflect.Type) *service { return v[reflect.ValueOf(t).Pointer()] }
