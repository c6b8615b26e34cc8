package kernel

import (
	"context"
	"runtime"
	"testing"
	"weak"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestAKeptContextKeepsItsFrameAndNoOtherHandlersOwner(t *testing.T) {
	k := newKernel()
	keeper, kept := k.NewOwner("keeper"), []context.Context{}
	emit := func(other *Owner) weak.Pointer[Owner] {
		var e Emit
		e.Open(With(t.Context(), Frame{Scope: "scope"}), nil, nil, k.Main.EmitSite("h", ""))
		for _, o := range []*Owner{keeper, other, keeper, other} {
			e.Visit().Enter(o, Inside)
			if ctx := e.Next(o.Site(Step{}), 2); o == keeper {
				kept = append(kept, ctx)
			}
			e.Returned()
		}
		e.Close(nil)
		return weak.Make(other)
	}
	other := emit(k.NewOwner("other"))
	if runtime.GC(); other.Value() != nil {
		t.Error("the other owner is kept, by a context or by the journal")
	}
	for i, ctx := range kept {
		if f := From(ctx); f.Owner != keeper || f.Scope != "scope" || f.Span.seq != uint64(2+4*i) || ctx.Err() == nil {
			t.Errorf("context %d has the frame %+v and the error %v", i, f, ctx.Err())
		}
	}
}

func TestAnOwnerIsLeftOnceItsHandlersEndIsRecorded(t *testing.T) {
	t.Parallel()
	k := newKernel()
	a, b := k.NewOwner("a"), k.NewOwner("b")
	var e Emit
	e.Open(t.Context(), nil, nil, k.Main.EmitSite("h", ""))
	defer e.Close(nil)
	e.Visit().Enter(a, Inside)
	e.Next(a.Site(Step{}), 1)
	e.Returned()
	if e.Leave(a); a.refs.Load() != 1 {
		t.Error("it may close before its handler has ended in the journal")
	}
	e.Next(b.Site(Step{}), 1)
	if end := k.Journal.Events(2)[0]; a.refs.Load() != 0 || end.Kind != journal.KindRun || end.Owner != "a" {
		t.Errorf("while the next handler runs it has %d users, after %+v", a.refs.Load(), end)
	}
}
