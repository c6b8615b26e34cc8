package cluster_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type page struct{ Text string }

// site is the plugin "site", which serves a setting. check may fail its load.
func site(check func(slot int, text string) error, opts ...fx.Option) fx.Option {
	return tu.Plugin("site", config.Section("site", page{"v1"}), fx.Options(opts...), fx.Invoke(func(p page, r *http.Router, self *plugin.Instance) error {
		r.Get("/", tu.Text(p.Text))
		return check(cluster.Self(self).Slot, p.Text)
	}))
}

func fine(int, string) error { return nil }

func serve(t *testing.T, path, want string, workers ...*apptest.App) {
	t.Helper()
	for _, w := range workers {
		r := w.Get(path)
		tu.Equal(t, lo.Ternary(r.Status == 200, r.Body, fmt.Sprint(r.Status)), want)
	}
}

func TestAChangeIsMadeEverywhereAndLasts(t *testing.T) {
	m, ctx := newMachine(t), t.Context()
	opts := fx.Options(site(fine), tu.Plugin("pages", plugin.Deployer(func(_ context.Context, d plugin.Deployment) (fx.Option, error) {
		return fx.Invoke(func(r *http.Router) { r.Get("/"+d.Name, tu.Text(string(d.Spec))) }), nil
	})))
	m.agent(opts)
	a, b := m.worker(1, opts), m.worker(2, opts)
	tu.Changed(t)(a.Host.Unload(ctx, "site"))
	tu.Changed(t)(b.Host.Deploy(ctx, plugin.Deployment{Name: "p", Kind: "pages", Spec: json.RawMessage("1")}))
	c := m.worker(3, opts)
	serve(t, "/", "404", a, b, c)
	serve(t, "/p", "1", a, b, c)
	tu.Fails(t, tu.Err(c.Host.Unload(ctx, "site")), plugin.ErrNotLoaded)

	tu.OK(t, a.Stop())
	tu.Changed(t)(c.Host.Reload(ctx, "p"))
	tu.Changed(t)(c.Host.Load(ctx, "site"))
	tu.WriteFile(t, filepath.Join(m.dir, "config/config.default.yaml"), "site: {text: v2}")
	tu.Changed(t)(b.Host.Refresh(ctx))
	tu.Changed(t)(b.Host.Remove(ctx, "p"))
	a = m.worker(1, opts)
	serve(t, "/", "v2", a, b, c)
	serve(t, "/p", "404", a, b, c)
}

func TestAChangeThatFailsInOneProcessIsMadeInNone(t *testing.T) {
	for name, option := range map[string]fx.Option{"beside": fx.Options(), "exclusive": plugin.Exclusive()} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			p := site(func(slot int, text string) error { return lo.Validate(slot != 2 || text == "v1", "no room") }, option)
			a, b, c := m.worker(1, p), m.worker(2, p), m.worker(3, p)
			tu.WriteFile(t, filepath.Join(m.dir, "config/config.default.yaml"), "site: {text: v2}")
			tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "site")), plugin.ErrRefused, "m-worker-2-", "no room")
			tu.Fails(t, tu.Err(b.Host.Reload(t.Context(), "site")), nil, "no room")
			serve(t, "/", "v1", a, b, c)
		})
	}
}

func TestAVetoInOneProcessHoldsForAll(t *testing.T) {
	m := newMachine(t)
	veto := fx.Invoke(func(list *hooks.List) {
		hooks.PluginWillUnload.Register(list, func(context.Context, hooks.Change) error { return errors.New("busy") })
	})
	a, b := m.worker(1, site(fine)), m.worker(2, site(fine), veto)
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "site")), plugin.ErrRefused, "busy")
	serve(t, "/", "v1", a, b, m.worker(3, site(fine)))
}

func TestAWorkerCatchesUpWithWhatHappenedDuringItsBoot(t *testing.T) {
	m := newMachine(t)
	a := m.worker(1, site(fine))
	b := m.worker(2, site(fine), fx.Invoke(func() {
		tu.OK(t, tu.Recv(t, tu.Async(func() error { return tu.Err(a.Host.Unload(t.Context(), "site")) })))
	}))
	serve(t, "/", "404", a, b)
	tu.Changed(t)(b.Host.Load(t.Context(), "site"))
	serve(t, "/", "v1", a, b)
}

func TestRivalChangesAreMadeInOneOrder(t *testing.T) {
	m := newMachine(t)
	workers := []*apptest.App{m.worker(1, site(fine)), m.worker(2, site(fine)), m.worker(3, site(fine))}
	var loaded atomic.Int32
	var rivals sync.WaitGroup
	for _, w := range workers {
		rivals.Go(func() {
			for i := range 6 {
				_, err := lo.Ternary(i%2 == 0, w.Host.Unload, w.Host.Load)(t.Context(), "site")
				if err == nil {
					loaded.Add(int32(i%2*2 - 1))
				} else if !errors.Is(err, plugin.ErrLoaded) && !errors.Is(err, plugin.ErrNotLoaded) {
					t.Error(err)
				}
			}
		})
	}
	rivals.Wait()
	serve(t, "/", map[int32]string{0: "v1", -1: "404"}[loaded.Load()], append(workers, m.worker(4, site(fine)))...)
}

func TestAProposalOfADeadProcessIsRefused(t *testing.T) {
	m := newMachine(t)
	a := m.worker(1, site(fine))
	s := lo.Must(sqlite.Open(t.Context(), filepath.Join(m.dir, "run/events.db")))
	defer s.Close()
	tu.OK(t, ledger.RecordChange(t.Context(), s, ledger.Change{Plugin: "site", Proposal: &ledger.Proposal{ID: "1", By: "m-worker-9-1", Op: "unload"}}))
	b := m.worker(2, site(fine))
	// A verdict that comes after the refusal counts for nothing.
	tu.OK(t, ledger.RecordChange(t.Context(), s, ledger.Change{Plugin: "site", Decides: 1, Unloaded: []string{"site"}}))
	tu.Changed(t)(a.Host.Reload(t.Context(), "site"))
	serve(t, "/", "v1", a, b, m.worker(3, site(fine)))
}

func TestAConsumerRunsInOneWorkerAndFailsOver(t *testing.T) {
	m, got := newMachine(t), make(chan [2]int, 10)
	const placed hooks.Hook[int] = "placed"
	p := fx.Invoke(func(list *hooks.List, self *plugin.Instance) {
		placed.Insert(list, hooks.Durable())
		placed.Consume(list, "c", func(_ context.Context, e hooks.Event[int]) error {
			got <- [2]int{cluster.Self(self).Slot, e.Payload}
			return nil
		})
	})
	workers := []*apptest.App{m.worker(1, p), m.worker(2, p)}
	tu.OK(t, placed.Emit(t.Context(), workers[1].Hooks, 1))
	first := tu.Recv(t, got)[0]
	tu.OK(t, workers[first-1].Stop())
	tu.OK(t, placed.Emit(t.Context(), workers[2-first].Hooks, 2))
	tu.Equal(t, tu.Recv(t, got), [2]int{3 - first, 2})
}

func TestAWorkerBootsThoughAHookThatItHandlesWasUnloaded(t *testing.T) {
	m := newMachine(t)
	opts := fx.Options(site(fine, fx.Invoke(func(list *hooks.List) { list.InsertHook("seen") })),
		fx.Invoke(func(list *hooks.List) { list.RegisterHook("seen", func(context.Context, any) error { return nil }) }))
	tu.Changed(t)(m.worker(1, opts).Host.Unload(t.Context(), "site"))
	serve(t, "/", "404", m.worker(2, opts))
}
