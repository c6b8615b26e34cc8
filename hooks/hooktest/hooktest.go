// Package hooktest asserts which handlers ran, in which order, and that no others did.
//
//	a := apptest.Start(t, orders.Plugin, audit.Plugin)
//	w := hooktest.Watch(t, a.Hooks)
//	a.Do("POST", "/orders", `{"item": "tea"}`)
//	w.Expect("orderPlaced: audit", "orderPlaced: mail.sendReceipt")
package hooktest

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Watcher sees the handlers that run in one app, those of untimed hooks included.
type Watcher struct {
	t    testing.TB
	view *hooklist.View
	seq  uint64 // of the last event that has been looked at
}

// Watch returns a watcher of the handlers that run from now on. Any plugin's list will do.
func Watch(t testing.TB, list *hooks.List) *Watcher {
	w := WatchBoot(t, list)
	if events := w.view.Journal().Recorder().Events(0); len(events) > 0 {
		w.seq = events[len(events)-1].Seq
	}
	return w
}

// WatchBoot is [Watch], but includes the handlers that have run since the boot began.
func WatchBoot(t testing.TB, list *hooks.List) *Watcher {
	w := &Watcher{t: t, view: (*hooklist.View)(list).Base()}
	t.Cleanup(w.view.Watch())
	return w
}

// Expect fails the test, with a diff, unless exactly these handlers have begun since the last
// Expect, in this order. Each reads "hook: plugin", or "hook: plugin.function" to name the handler.
func (w *Watcher) Expect(want ...string) {
	w.t.Helper()
	var got []string
	for _, e := range w.view.Journal().Recorder().Events(w.seq) {
		if w.seq++; e.Seq != w.seq {
			w.t.Errorf("more has happened than the journal keeps in memory; call Expect more often")
			w.seq = Watch(w.t, (*hooks.List)(w.view)).seq
			return
		}
		if e.Kind == journal.KindStart && e.Type == "handler" {
			got = append(got, describe(e, want, len(got)))
		}
	}
	if !slices.Equal(want, got) {
		w.t.Errorf("other handlers ran than expected (-want +got):\n%s", cmp.Diff(append([]string{}, want...), append([]string{}, got...)))
	}
}

// describe words a run as the test did, so that the diff shows only what differs.
func describe(e journal.Event, want []string, i int) string {
	short := e.Hook + ": " + e.Owner
	method := e.Name[strings.LastIndexByte(e.Name, '.')+1:]
	forms := []string{short + "." + e.Name, short + "." + method, short}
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

// Emit emits a hook as the plugin that owns it would, so that its listeners can be tested alone.
// hook is a hooks.Hook, or a name.
func Emit[T any](w *Watcher, hook hooks.Hook[T], payload T) error {
	return hooklist.Emit(w.t.Context(), w.view.AsOwner(string(hook)), string(hook), payload)
}
