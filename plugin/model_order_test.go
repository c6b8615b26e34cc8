package plugin_test

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/samber/lo"
	"pgregory.net/rapid"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

const (
	modelFilter hooks.Filter[[]string]         = "filter"
	modelQuery  hooks.Query[[]string, string]  = "query"
	modelCall   hooks.Call[[]string, []string] = "call"
)

type modelWish struct {
	Priority      int
	Before, After string
}

// drawModelWishes draws names that all fit one order, so that there is no cycle.
func drawModelWishes(t *rapid.T, g modelGraph) {
	order := rapid.Permutation(lo.Range(len(g.Plugins))).Draw(t, "order")
	for place, i := range order {
		other := func(label string, among []int) string {
			return modelPick(t, label, append([]string{"", ""}, lo.Map(among, func(k, _ int) string { return g.Plugins[k].Name })...)...)
		}
		g.Plugins[i].Wish = modelWish{modelPick(t, "priority", 0, 0, -1, 1), other("before", order[place+1:]), other("after", order[:place])}
	}
}

func insertModelKinds(list *hooks.List, _ *config.Config) error {
	return errors.Join(modelFilter.Insert(list, hooks.Untimed()).Err(), modelQuery.Insert(list).Err(), modelCall.Insert(list).Err())
}

func (w modelWish) register(list *hooks.List, stamp string) {
	list = list.With(hooks.Priority(w.Priority), hooks.RunBefore(cmp.Or(w.Before, "absent")), hooks.RunAfter(cmp.Or(w.After, "absent")))
	modelFilter.Register(list, func(_ context.Context, trail []string) ([]string, error) { return append(trail, stamp), nil })
	modelQuery.Register(list, func(context.Context, []string) (string, error) { return stamp, nil })
	modelCall.Register(list, func(ctx context.Context, trail []string, next func(context.Context, []string) ([]string, error)) ([]string, error) {
		return next(ctx, append(trail, stamp))
	})
}

// observeOrder checks that each kind runs the instances that the model has, in the order that the fold has,
// and that this grants every wish for a name. It returns that order.
func (r *modelRun) observeOrder(a *apptest.App, m *model) []string {
	ctx := r.t.Context()
	hook, _ := lo.Find(a.Journal.State().Hooks(), func(h journal.Hook) bool { return h.Name == string(modelCall) })
	order := lo.Map(hook.Handlers, func(e journal.Effect, _ int) string { return e.Owner })
	stamps := lo.Map(order, func(name string, _ int) string { return m.stamp(name) })
	tu.Equal(r.t, lo.ElementsMatch(order, append(m.loaded(), "main")), true)
	tu.Equal(r.t, lo.Must(modelFilter.Apply(ctx, a.Hooks, nil)), stamps)
	tu.Equal(r.t, lo.Must(modelQuery.All(ctx, a.Hooks, nil)), stamps)
	tu.Equal(r.t, lo.Must(modelCall.Do(ctx, a.Hooks, nil, func(_ context.Context, trail []string) ([]string, error) { return trail, nil })), stamps)
	for _, name := range m.loaded() {
		wish, place := m.graph.spec(name).Wish, slices.Index(order, name)
		if slices.Contains(order[:place], wish.Before) || slices.Contains(order[place:], wish.After) {
			r.t.Fatalf("the order %v is against %+v of %s", order, wish, name)
		}
	}
	return order
}
