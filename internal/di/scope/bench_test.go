package scope

import (
	"context"
	"testing"
)

type (
	first  struct{ _ int }
	second struct{ *first }
	third  struct{ *second }
)

// threeServices opens a scope, builds three chained services, and closes it.
func threeServices(t testing.TB) func() {
	h := boot(t, perRequest(
		func() *first { return new(first) },
		func(f *first) *second { return &second{f} },
		func(s *second) *third { return &third{s} },
	))
	must(t, h.k.Commit(h.k.NewSet(nil)))
	scopes := h.r.Scopes(h.k.Main)
	return func() {
		if err := scopes.Run(context.Background(), ask[*third]); err != nil {
			t.Fatal(err)
		}
	}
}

func BenchmarkThreeServices(b *testing.B) {
	run := threeServices(b)
	b.ReportAllocs()
	for b.Loop() {
		run()
	}
}

func TestAllocationsOfThreeServices(t *testing.T) {
	// The job and the three values. Under the race detector a pool drops some stores, and the mean is rounded down.
	if got := testing.AllocsPerRun(1000, threeServices(t)); got > 4 {
		t.Errorf("%v allocations, want at most 4", got)
	}
}
