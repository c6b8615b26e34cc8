package hooktest

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// patience is how long Settle waits before it fails the test.
const patience = 30 * time.Second

// Watcher sees the handlers that run in one app, those of untimed hooks included.
type Watcher struct {
	*watch
	ctx context.Context
}

type watch struct {
	t         testing.TB
	view      *hooklist.View
	seq       uint64 // of the last event that has been looked at
	listeners bool

	mu       sync.Mutex       // guards payloads
	payloads map[string][]any // by hook
}

// Watch returns a watcher of the handlers that run from now on. Any plugin's list will do.
func Watch(t testing.TB, list *hooks.List) *Watcher {
	w := WatchBoot(t, list)
	w.seq = w.view.Journal().Recorder().Seq()
	return w
}

// WatchBoot is [Watch], but includes the handlers that have run since the boot began.
func WatchBoot(t testing.TB, list *hooks.List) *Watcher {
	w := &watch{t: t, view: (*hooklist.View)(list).Base(), payloads: map[string][]any{}}
	t.Cleanup(w.view.Watch(func(hook string, payload any) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.payloads[hook] = append(w.payloads[hook], payload)
	}))
	return &Watcher{w, t.Context()}
}

// Listeners has w include async handlers, projections and consumers, and returns it. [Watcher.Expect]
// and [Watcher.Golden] then wait for those to settle. They run side by side, so they are listed after
// the rest, sorted by hook and plugin, each with what ran within it.
func (w *Watcher) Listeners() *Watcher {
	w.listeners = true
	return w
}

// WithContext returns the same watcher, but [Emit] and its siblings use ctx, and not the test's own.
func (w *Watcher) WithContext(ctx context.Context) *Watcher { return &Watcher{w.watch, ctx} }

// Settle waits until the app's async handlers, projections and consumers have nothing left to do, or are stuck.
func (w *Watcher) Settle() {
	w.t.Helper()
	tick, deadline := time.NewTicker(time.Millisecond), time.Now().Add(patience)
	defer tick.Stop()
	for {
		switch busy, err := w.view.Busy(w.t.Context()); {
		case err != nil:
			w.t.Fatalf("waiting for %s: %v", busy, err)
		case busy == "":
			return
		case (<-tick.C).After(deadline):
			w.t.Fatalf("after %v, there is still work for %s", patience, busy)
		}
	}
}

// Expect fails the test, with a diff, unless exactly these handlers have begun since the last
// Expect, in this order. Each reads "hook: plugin", or "hook: plugin.function" to name the handler.
// With [Watcher.Listeners], the others end in " (async)", " (projection)" or " (consumer)".
func (w *Watcher) Expect(want ...string) {
	w.t.Helper()
	runs, ok := w.take()
	var got []string
	for _, r := range runs {
		if r.Type == "handler" || w.listeners && isListener(r.Type) {
			got = append(got, describe(r.Event, want, len(got)))
		}
	}
	if ok && !slices.Equal(want, got) {
		w.t.Errorf("other handlers ran than expected (-want +got):\n%s", cmp.Diff(append([]string{}, want...), append([]string{}, got...)))
	}
}

// describe words a run as the test did, so that the diff shows only what differs.
func describe(e journal.Event, want []string, i int) string {
	short, how := e.Hook+": "+e.Owner, lo.Ternary(e.Type == "handler", "", " ("+e.Type+")")
	method := e.Name[strings.LastIndexByte(e.Name, '.')+1:]
	forms := []string{short + "." + e.Name + how, short + "." + method + how, short + how}
	if i < len(want) && slices.Contains(forms, want[i]) {
		return want[i]
	}
	for _, form := range forms {
		if slices.Contains(want, form) {
			return form
		}
	}
	return forms[0]
}

// Payloads returns what has been emitted since the watch began, in order. For another kind of hook
// it gives the inputs, if you convert its name: hooks.Hook[Order](Carrier). They are not copies.
func Payloads[T any](w *Watcher, hook hooks.Hook[T]) []T {
	w.t.Helper()
	w.mu.Lock()
	all := slices.Clone(w.payloads[string(hook)])
	w.mu.Unlock()
	typed, err := lo.MapErr(all, func(payload any, _ int) (T, error) { return hooklist.As[T](payload) })
	if err != nil {
		w.t.Errorf("the payloads of hook %q: %v", hook, err)
	}
	return typed
}
