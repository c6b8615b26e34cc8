package journal_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// host folds events as they are made. Instance n belongs to the plugin "pn" unless it is told.
type host struct {
	journal.State

	seq uint64
}

func (h *host) add(id uint64, e journal.Event) uint64 {
	h.seq++
	e.Seq, e.Instance, e.Owner = h.seq, id, lo.CoalesceOrEmpty(e.Owner, fmt.Sprint("p", id))
	h.Apply(e)
	return e.Seq
}

func (h *host) commit(ids ...uint64) {
	h.add(0, journal.Event{Kind: journal.KindCommit, Instances: ids})
}

func (h *host) effect(id uint64, stage, typ, name string) uint64 {
	return h.add(id, journal.Event{Kind: journal.KindEffect, Stage: stage, Type: typ, Name: name})
}

func (h *host) status(id uint64, name string, status journal.Status) {
	h.add(id, journal.Event{Kind: journal.KindPlugin, Owner: name, Status: status})
}

func names(effects []journal.Effect) string {
	return strings.Join(lo.Map(effects, func(e journal.Effect, _ int) string { return e.Name }), " ")
}

func TestRoutesAreThoseOfCommittedInstancesInBootOrder(t *testing.T) {
	var h host
	equal(t, names(h.Routes()), "")
	h.effect(2, "build", "route", "second")
	h.commit(2)
	h.effect(2, "running", "route", "late")
	h.effect(1, "build", "route", "first")
	h.effect(1, "running", "route", "later")
	h.effect(1, "setup", "timer", "tick")
	undone := h.effect(2, "build", "route", "undone")
	h.add(2, journal.Event{Kind: journal.KindUndo, Ref: undone})
	equal(t, names(h.Routes()), "second late")
	h.commit(1, 2)
	equal(t, names(h.Routes()), "first second late later")
	equal(t, names(h.Effects()), "tick first second late later")
}

func TestHooks(t *testing.T) {
	var h host
	h.add(1, journal.Event{Kind: journal.KindInsert, Hook: "didReady"})
	h.add(1, journal.Event{Kind: journal.KindInsert, Hook: "beforeClose"})
	h.add(2, journal.Event{Kind: journal.KindInsert, Hook: "placed", After: "didReady"})
	h.add(2, journal.Event{Kind: journal.KindInsert, Hook: "warm", Before: "didReady"})
	for _, id := range []uint64{1, 3} {
		for _, hook := range []string{"placed", "beforeClose"} {
			h.add(id, journal.Event{Kind: journal.KindRegister, Hook: hook, Name: fmt.Sprint("f", id)})
		}
	}
	hooks := func() []string {
		return lo.Map(h.Hooks(), func(k journal.Hook, _ int) string { return k.Name + "(" + names(k.Handlers) + ")" })
	}
	h.commit(1, 2, 3)
	equal(t, hooks(), []string{"warm()", "didReady()", "placed(f1 f3)", "beforeClose(f3 f1)"})
	h.commit(1, 3)
	equal(t, hooks(), []string{"didReady()", "beforeClose(f3 f1)"})
}

func TestMiddleware(t *testing.T) {
	var h host
	for _, name := range []string{"cors", "off", "auth"} {
		h.effect(1, "build", "middleware", name)
	}
	h.commit(1)
	h.add(0, journal.Event{Kind: journal.KindMiddleware, Names: []string{"auth", "gone", "cors"}})
	equal(t, names(h.Middleware()), "auth cors")
}

func TestPlugins(t *testing.T) {
	var h host
	plugins := func() []string {
		return lo.Map(h.Plugins(), func(p journal.Plugin, _ int) string { return p.Name + " " + string(p.Status) })
	}
	h.status(0, "bar", journal.Disabled)
	h.status(1, "db", journal.Active)
	h.status(2, "api", journal.Active)
	h.commit(1, 2)
	h.status(3, "api", journal.Loading)
	h.status(3, "api", journal.LoadFailed) // a failed reload leaves the old instance serving
	equal(t, plugins(), []string{"db active", "api active", "bar disabled"})
	h.status(4, "api", journal.Active)
	h.commit(1, 4)
	h.status(2, "api", journal.Unloaded)
	equal(t, plugins(), []string{"db active", "api active", "bar disabled"})
	h.commit(1)
	h.status(4, "api", journal.Unloaded)
	equal(t, plugins(), []string{"db active", "api unloaded", "bar disabled"})
}

func TestASnapshotFoldsToTheSameState(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	kinds := []journal.Kind{"insert", "register", "effect", "undo", "undo", "plugin", "commit", "middleware", "dropped", "emit", "new"}
	statuses := []journal.Status{journal.Loading, journal.Active, journal.Unloading, journal.Unloaded, journal.LoadFailed}
	views := func(s *journal.State) []any {
		return []any{s.Plugins(), s.Hooks(), s.Effects(), s.Middleware(), s.Dropped(), s.Snapshot()}
	}
	for range 100 {
		var h host
		for range 60 {
			id, name := rng.Uint64N(4), fmt.Sprint("n", rng.IntN(5))
			h.add(id, journal.Event{
				Kind: kinds[rng.IntN(len(kinds))], Status: statuses[rng.IntN(len(statuses))], Owner: fmt.Sprint("p", id/2),
				Type: "middleware", Name: name, Hook: name, Names: []string{name}, After: fmt.Sprint("n", rng.IntN(5)),
				Ref: rng.Uint64N(h.seq + 1), Instances: []uint64{id, (id + 1) % 4}, Count: rng.Uint64N(9),
			})
		}
		want := views(&h.State)
		var fresh journal.State
		for _, e := range h.Snapshot() {
			fresh.Apply(e)
			h.Apply(e) // as when the parts of a trace are read one after another
		}
		equal(t, views(&fresh), want)
		equal(t, views(&h.State), want)
	}
}

func TestStateDoesNotGrowWithReloads(t *testing.T) {
	var h host
	for id := range uint64(1000) {
		h.status(id, "api", journal.Active)
		route := h.effect(id, "build", "route", "GET /")
		h.commit(id)
		h.add(id, journal.Event{Kind: journal.KindUndo, Ref: route})
		h.add(0, journal.Event{Kind: journal.KindDropped, Count: 2})
		h.status(id, "api", journal.Unloaded)
	}
	equal(t, len(h.Snapshot()), 3)
	equal(t, h.Dropped(), 2000)
}
