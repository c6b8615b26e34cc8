package scope

import (
	"context"
	"testing"

	"github.com/tenonfx/tenon/internal/kernel"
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
	return func() {
		s := h.r.Open(context.Background(), nil)
		if _, err := Get[*third](kernel.With(s.ctx, kernel.Frame{Owner: h.k.Main, Scope: s})); err != nil {
			t.Fatal(err)
		}
		_ = s.Close()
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
	// The scope, its context, and for each service a cell, the call's results and the value.
	if got := testing.AllocsPerRun(100, threeServices(t)); got > 11 {
		t.Errorf("%v allocations, want at most 11", got)
	}
}
