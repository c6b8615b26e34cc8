package kernel

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

func newKernel() *Kernel {
	return New(recorder.New(64), Timeouts{time.Minute, time.Minute, time.Minute, time.Minute})
}

func isDone(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return true
	default:
		return false
	}
}

// Two nested visits go through random steps beside two contexts of the standard library.
func TestAVisitsContextActsAsAStandardOne(t *testing.T) {
	t.Parallel()
	k, rng, errOuter := newKernel(), rand.New(rand.NewPCG(1, 2)), errors.New("outer")
	for round := range 5000 {
		outer, cancelOuter := context.WithCancelCause(context.Background())
		var visits [2]Visit
		got, want, cancels := []context.Context{outer}, []context.Context{outer}, []context.CancelCauseFunc{}
		for i := range visits {
			std, cancel := context.WithCancelCause(want[i])
			got, want, cancels = append(got, k.Begin(got[i], &visits[i], nil, nil, VisitInfo{})), append(want, std), append(cancels, cancel)
		}
		for range 6 {
			switch i, j := rng.IntN(len(visits)), rng.IntN(len(got)); rng.IntN(6) {
			case 0:
				cancelOuter(errOuter)
			case 1:
				visits[i].Cancel(ErrCut)
				cancels[i](ErrCut)
			case 2:
				visits[i].End()
				cancels[i](nil)
			case 3:
				child, cancel := context.WithCancel(got[j])
				std, cancelStd := context.WithCancel(want[j])
				t.Cleanup(func() { cancel(); cancelStd() })
				got, want = append(got, child), append(want, std)
			case 4:
				if isDone(got[j]) != isDone(want[j]) {
					t.Fatalf("round %d: context %d: done is %v", round, j, isDone(got[j]))
				}
			default:
				if !errors.Is(context.Cause(got[j]), context.Cause(want[j])) || !errors.Is(got[j].Err(), want[j].Err()) {
					t.Fatalf("round %d: context %d: cause %v, want %v", round, j, context.Cause(got[j]), context.Cause(want[j]))
				}
			}
		}
		visits[1].End()
		visits[0].End()
		cancelOuter(nil)
	}
	if left := k.visits.all(); len(left) > 0 {
		t.Errorf("%d visits are still listed", len(left))
	}
}

func TestWhoeverListensAsAVisitEndsIsTold(t *testing.T) {
	t.Parallel()
	k := newKernel()
	for range 2000 {
		v := new(Visit)
		ctx := k.Begin(context.Background(), v, nil, nil, VisitInfo{})
		var wg sync.WaitGroup
		wg.Go(func() { <-ctx.Done() })
		wg.Go(v.End)
		<-ctx.Done()
		wg.Wait()
	}
}

func TestAVisitAllocatesOnlyItself(t *testing.T) {
	k := newKernel()
	hold, _ := NewHold(nil)
	allocs := testing.AllocsPerRun(100, func() {
		v := new(Visit)
		ctx := k.Begin(t.Context(), v, nil, k.Current(), VisitInfo{})
		if v.Keep(hold); !v.Enter(k.Main, Inside) || ctx.Err() != nil {
			t.Error("the visit is not open")
		}
		v.End()
	})
	if allocs != 1 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestAnEndedVisitCannotTouchThoseThatComeAfter(t *testing.T) {
	k := newKernel()
	var visits [2]Visit // in one page, so the second gets the flight of the first
	hold, _ := NewHold([]*Owner{k.Host})
	over, open := &visits[0], &visits[1]
	k.Begin(t.Context(), over, nil, k.Current(), VisitInfo{})
	over.Enter(k.Host, Inside)
	over.End()
	k.Begin(t.Context(), open, nil, k.Current(), VisitInfo{}, hold)
	open.Enter(k.Main, Inside)

	over.Leave(k.Main, Inside)
	over.Drop(hold)
	over.Unpin()
	over.End()
	if over.Enter(k.Host, Inside) || over.keeps([]*Owner{k.Main, k.Host}) || len(over.Owners(Inside)) > 0 {
		t.Error("the visit that has ended has owners")
	}
	if got := open.Owners(Inside); len(got) != 1 || got[0] != k.Main || hold.refs.Load() != 1 || len(k.Visits()) != 1 {
		t.Errorf("the open one is inside %v, with %d references to its hold, among %d", got, hold.refs.Load(), len(k.Visits()))
	}
	open.End()
}
