package js_test

import (
	"runtime"
	"testing"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// BenchmarkNew also reports the heap that an idle VM keeps.
func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		js.New(js.Options{}).Close()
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
		b.Cleanup(js.New(js.Options{}).Close)
	}
	b.ReportMetric((heap()-empty)/kept, "kept-B/vm")
}
