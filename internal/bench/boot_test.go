package bench

import (
	"context"
	"fmt"
	"reflect"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/plugin"
)

// module is a constructor and an invoke. Each service has a type of its own, as in a real app.
type module struct{ provide, invoke any }

func modules(n int, started *int) (all []module) {
	for i := range n {
		service := []reflect.Type{reflect.PointerTo(reflect.ArrayOf(i+1, reflect.TypeFor[struct{}]()))}
		provide := reflect.MakeFunc(reflect.FuncOf([]reflect.Type{reflect.TypeFor[fx.Lifecycle]()}, service, false), func(in []reflect.Value) []reflect.Value {
			in[0].Interface().(fx.Lifecycle).Append(fx.Hook{OnStart: func(context.Context) error { *started++; return nil }})
			return []reflect.Value{reflect.New(service[0].Elem())}
		})
		invoke := reflect.MakeFunc(reflect.FuncOf(service, nil, false), func([]reflect.Value) []reflect.Value { return nil })
		all = append(all, module{provide.Interface(), invoke.Interface()})
	}
	return all
}

func asPlugin(name string, opts ...fx.Option) fx.Option {
	return plugin.New(plugin.Meta{Name: name}, opts...)
}

func BenchmarkBoot(b *testing.B) {
	run := func(name string, n int, wrap func(string, ...fx.Option) fx.Option, host func(testing.TB, ...fx.Option) fx.Option) {
		b.Run(fmt.Sprint(name, n), func(b *testing.B) {
			base, started := host(b), 0
			all := modules(n, &started)
			for b.Loop() {
				opts := []fx.Option{base}
				for i, m := range all {
					opts = append(opts, wrap(fmt.Sprint("m", i), fx.Provide(m.provide), fx.Invoke(m.invoke)))
				}
				boot(b, opts...)()
			}
			want(b, "starts", started, b.N*n)
		})
	}
	run("fx", 1000, fx.Module, func(testing.TB, ...fx.Option) fx.Option { return fx.NopLogger })
	run("tenon", 100, asPlugin, tenon)
	run("tenon", 1000, asPlugin, tenon)
}
