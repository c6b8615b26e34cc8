package scope

import (
	"errors"
	"flag"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"
)

// graph is random services. Service i has the type *[i]byte.
type graph struct {
	lives []Lifetime
	edges [][]int
}

func drawGraph(t *rapid.T) graph {
	var g graph
	n, acyclic := rapid.IntRange(1, 8).Draw(t, "services"), rapid.Bool().Draw(t, "acyclic")
	for i := range n {
		g.lives = append(g.lives, rapid.SampledFrom([]Lifetime{PerRequest, Transient}).Draw(t, "lifetime"))
		var edges []int
		if last := map[bool]int{true: i, false: n}[acyclic] - 1; last >= 0 {
			edges = rapid.SliceOfN(rapid.IntRange(0, last), 0, 2).Draw(t, "takes")
		}
		g.edges = append(g.edges, edges)
	}
	return g
}

func (g graph) cyclic() bool {
	var deep func(i, depth int) bool
	deep = func(i, depth int) bool {
		for _, j := range g.edges[i] {
			if depth == len(g.edges) || deep(j, depth+1) {
				return true
			}
		}
		return false
	}
	for i := range g.edges {
		if deep(i, 0) {
			return true
		}
	}
	return false
}

// calls is the model: how often each constructor runs for these Gets.
func (g graph) calls(gets []int) []int64 {
	calls := make([]int64, len(g.edges))
	var need func(int)
	need = func(i int) {
		if g.lives[i] == PerRequest && calls[i] > 0 {
			return
		}
		calls[i]++
		for _, j := range g.edges[i] {
			need(j)
		}
	}
	for _, i := range gets {
		need(i)
	}
	return calls
}

func nodeType(i int) reflect.Type {
	return reflect.PointerTo(reflect.ArrayOf(i, reflect.TypeFor[byte]()))
}

func (g graph) payloads(calls []atomic.Int64) (payloads []any) {
	for i, edges := range g.edges {
		var in []reflect.Type
		for _, j := range edges {
			in = append(in, nodeType(j))
		}
		fn := reflect.MakeFunc(reflect.FuncOf(in, []reflect.Type{nodeType(i)}, false), func([]reflect.Value) []reflect.Value {
			calls[i].Add(1)
			return []reflect.Value{reflect.New(nodeType(i).Elem())}
		})
		payloads = append(payloads, &Constructors{Lifetime: g.lives[i], Funcs: []any{fn.Interface()}})
	}
	return payloads
}

func TestRandomGraphsUnderConcurrentGets(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		must(t, seed.Set("1"))
	}
	rapid.Check(t, func(rt *rapid.T) {
		g := drawGraph(rt)
		calls, h := make([]atomic.Int64, len(g.edges)), newHost(t)
		err := h.buildMain(g.payloads(calls)...)
		if errors.Is(err, ErrCycle) != g.cyclic() || (err == nil) == g.cyclic() {
			rt.Fatalf("cyclic: %v, but the load gave %v", g.cyclic(), err)
		}
		if err != nil {
			return
		}
		gets := rapid.SliceOfN(rapid.IntRange(0, len(g.edges)-1), 1, 8).Draw(rt, "gets")
		ctx, errs := h.request().as(h.r.main), make([]error, len(gets))
		var wg sync.WaitGroup
		for at, i := range gets {
			wg.Go(func() { _, errs[at] = get(ctx, nodeType(i)) })
		}
		wg.Wait()
		for i, want := range g.calls(gets) {
			if got := calls[i].Load(); got != want {
				errs = append(errs, fmt.Errorf("constructor %d ran %d times, want %d", i, got, want))
			}
		}
		if err := errors.Join(errs...); err != nil {
			rt.Fatal(err)
		}
	})
}
