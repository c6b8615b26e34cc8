package bench

import (
	"runtime"
	"testing"
)

func liveHeap() float64 {
	// Twice, because what is in a sync.Pool survives one collection.
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// BenchmarkHeap reports the live heap of BenchmarkHTTP's app after a warm-up, and a million
// requests later. One operation is the million. A leak of a byte for each request fails it.
func BenchmarkHeap(b *testing.B) {
	const warmUp, requests, slack = 50_000, 1_000_000, 256 << 10
	clients := shoppers(b, serveTenon(b, shopApp()))
	share(b, clients, warmUp, pipelined)
	early := liveHeap()
	for b.Loop() {
		share(b, clients, requests, pipelined)
	}
	late := liveHeap()
	b.ReportMetric(early/1024, "early-KiB")
	b.ReportMetric(late/1024, "late-KiB")
	if late > early+slack {
		b.Fatalf("the heap grew from %.0f to %.0f bytes", early, late)
	}
}
