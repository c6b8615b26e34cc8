package js_test

import (
	"runtime"
	"testing"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// BenchmarkNew also reports the heap that an idle VM keeps.
func BenchmarkNew(b *testing.B) {
	b.Run("trivial", func(b *testing.B) { benchmarkNew(b, "msg => msg") })
	b.Run("usual", func(b *testing.B) { benchmarkNew(b, `msg => msg.split(",").map(Number).sort().join() + new Date()`) })
	b.Run("everything", func(b *testing.B) { benchmarkNew(b, "new Date(); (msg, name) => msg[name]()") })
}

func benchmarkNew(b *testing.B, source string) {
	boot := func() *js.VM {
		vm := js.New(js.Options{})
		if _, err := vm.Call(b.Context(), func(*goja.Runtime) (goja.Value, error) { return vm.Run("a.js", source) }); err != nil {
			b.Fatal(err)
		}
		return vm
	}
	b.ReportAllocs()
	for b.Loop() {
		boot().Close()
	}
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	const kept = 200
	empty := heap()
	for range kept {
		b.Cleanup(boot().Close)
	}
	b.ReportMetric((heap()-empty)/kept, "kept-B/vm")
}
