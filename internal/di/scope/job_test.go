package scope

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/kernel"
)

// hang starts a job of o that calls work, and then leaves its context alone until the test ends.
func (h *host) hang(o *kernel.Owner, work func(context.Context) error) context.Context {
	started, release := make(chan context.Context), make(chan struct{})
	done := async(func() error {
		return h.r.Scopes(o).Run(context.Background(), func(ctx context.Context) error {
			err := work(ctx)
			started <- ctx
			<-release
			return err
		})
	})
	h.t.Cleanup(func() { close(release); must(h.t, <-done) })
	return <-started
}

func TestJobThatIgnoresItsContextIsCut(t *testing.T) {
	t.Parallel()
	h := boot(t)
	h.k.SetTimeouts(kernel.Timeouts{DrainTimeout: time.Millisecond, UndoTimeout: time.Minute, SlowAfter: time.Minute})
	db, other := h.load("db", nil, perRequest(func() *A { return nil }), public[*A]()), h.load("other", nil, perRequest(func() *B { return nil }))
	user := h.load("user", []*Unit{db})
	inside := []context.Context{h.hang(db.owner, ask[*A]), h.hang(user.owner, ask[*A]), h.hang(h.k.Main, ask[*A])}
	bystander := h.hang(other.owner, ask[*B])
	if cut := h.unload(db); len(cut) != len(inside) || strings.Count(strings.Join(cut, ""), `job "scope/job_test.go:`) != len(inside) {
		t.Errorf("cut %q", cut)
	}
	for i, ctx := range inside {
		if !errors.Is(context.Cause(ctx), kernel.ErrCut) {
			t.Errorf("job %d: cause %v", i, context.Cause(ctx))
		}
	}
	must(t, bystander.Err())
}

func TestContextOfAJobThatIsOver(t *testing.T) {
	t.Parallel()
	type key struct{}
	h, late := boot(t), errors.New("late")
	scopes := h.r.Scopes(h.load("p", nil, perRequest(func() *A { return nil })).owner)
	for _, want := range []error{context.Canceled, late} {
		outer, cancel := context.WithCancelCause(context.WithValue(t.Context(), key{}, "v"))
		var kept context.Context
		must(t, scopes.Run(outer, func(ctx context.Context) error {
			if kept = ctx; errors.Is(want, late) {
				cancel(late)
			}
			return nil
		}))
		cancel(late)
		<-kept.Done()
		if !errors.Is(context.Cause(kept), want) || kept.Value(key{}) != "v" || !errors.Is(ask[*A](context.WithoutCancel(kept)), ErrEnded) {
			t.Errorf("cause %v, want %v; value %v", context.Cause(kept), want, kept.Value(key{}))
		}
	}
}

func TestJobsRaceWithAnUnload(t *testing.T) {
	t.Parallel()
	h := boot(t)
	for range 50 {
		u := h.load("p", nil, perRequest(func() *A { return nil }))
		scopes := h.r.Scopes(u.owner)
		var wg sync.WaitGroup
		for i := range 8 {
			wg.Go(func() {
				err := scopes.Run(context.Background(), func(ctx context.Context) error {
					if i%2 == 0 {
						wg.Go(func() { <-ctx.Done() })
					}
					err := ask[*A](ctx)
					if u.owner.Closed() {
						t.Error("the plugin closed under its job")
					}
					return err
				})
				if err != nil && !errors.Is(err, kernel.ErrRetired) {
					t.Error(err)
				}
			})
		}
		if cut := h.unload(u); cut != nil {
			t.Errorf("cut %q", cut)
		}
		wg.Wait()
	}
}
