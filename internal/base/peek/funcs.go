package peek

import (
	"reflect"
	"runtime"
	"strings"
	"unsafe"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/source"
)

// Func is a function that an option gave to fx, with its annotations applied.
type Func struct {
	Type reflect.Type
	At   string // of the option
}

// Member returns a field of the struct that v is or points to, or no value if it has none such.
// Unlike a plain field, it can be read in every way.
func Member(v reflect.Value, name string, kind reflect.Kind) reflect.Value {
	v = reflect.Indirect(v)
	if v.Kind() != reflect.Struct {
		return reflect.Value{}
	}
	switch f := v.FieldByName(name); {
	case f.Kind() != kind:
		return reflect.Value{}
	case f.CanAddr():
		return reflect.NewAt(f.Type(), f.Addr().UnsafePointer()).Elem()
	default:
		return f
	}
}

// Each returns the items of a field that is a slice.
func Each(v reflect.Value, name string) (items []reflect.Value) {
	list := Member(v, name, reflect.Slice)
	for i := 0; list.IsValid() && i < list.Len(); i++ {
		items = append(items, list.Index(i))
	}
	return items
}

// Funcs returns all invokes of the app that made s, and its decorators outside any module.
func Funcs(s fx.Shutdowner) (invokes, decorators []Func) {
	root := Member(reflect.ValueOf(appOf(s)), "root", reflect.Pointer)
	for modules := []reflect.Value{root}; len(modules) > 0; modules = modules[1:] {
		invokes = append(invokes, funcsOf(modules[0], "invokes")...)
		modules = append(modules, Each(modules[0], "modules")...)
	}
	return invokes, funcsOf(root, "decorators")
}

func funcsOf(module reflect.Value, list string) (funcs []Func) {
	for _, entry := range Each(module, list) {
		target := Member(entry, "Target", reflect.Interface)
		if !target.IsValid() || target.IsNil() {
			continue
		}
		f := Func{Type: target.Elem().Type()}
		if f.Type.Kind() == reflect.Struct {
			f.Type = annotated(target.Elem())
		}
		if frames := Each(entry, "Stack"); len(frames) > 0 {
			f.At = Place(frames[0])
		}
		if f.Type != nil && f.Type.Kind() == reflect.Func {
			funcs = append(funcs, f)
		}
	}
	return funcs
}

// annotated returns the type that fx makes of an fx.Annotate, or nil.
func annotated(v reflect.Value) reflect.Type {
	own := reflect.New(v.Type()) // Build changes its receiver
	own.Elem().Set(v)
	builder, ok := reflect.TypeAssert[interface{ Build() (any, error) }](own)
	if !ok {
		return nil
	}
	fn, _ := builder.Build() // fx reports the error
	return reflect.TypeOf(fn)
}

// Place returns the position in a struct with a File and a Line, or "".
func Place(v reflect.Value) string {
	file, line := Member(v, "File", reflect.String), Member(v, "Line", reflect.Int)
	if !file.IsValid() || !line.IsValid() || !strings.HasSuffix(file.String(), ".go") {
		return ""
	}
	return source.Short(file.String(), int(line.Int()))
}

// Closure returns the address of a function's value, which no other has while that one is in use.
func Closure[F any](fn F) uintptr { return *(*uintptr)(unsafe.Pointer(&fn)) }

// SameFunc reports whether two functions are one closure, or the same method of any receivers.
func SameFunc[F any](a, b F) bool {
	code := reflect.ValueOf(a).Pointer()
	return code == reflect.ValueOf(b).Pointer() &&
		(Closure(a) == Closure(b) || strings.HasSuffix(runtime.FuncForPC(code).Name(), "-fm"))
}
