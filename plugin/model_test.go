package plugin_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/samber/lo"
	"pgregory.net/rapid"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// TestRandomChangesMatchTheModel takes random apps through random changes and failures.
// For a longer search, add -rapid.seed=N -rapid.checks=2000.
func TestRandomChangesMatchTheModel(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		defaults := map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true", "rapid.checks": "15"}
		flag.Visit(func(given *flag.Flag) { delete(defaults, given.Name) })
		for name, value := range defaults {
			f := flag.Lookup(name)
			was := f.Value.String()
			tu.OK(t, f.Value.Set(value))
			t.Cleanup(func() { tu.OK(t, f.Value.Set(was)) })
		}
	}
	dir := t.TempDir()
	rapid.Check(t, func(rt *rapid.T) {
		r := startModelRun(modelT{t, rt, dir}, drawModelGraph(rt))
		for step := 1; step <= 12; step++ {
			r.change(drawModelChange(rt, r.model), step)
			r.compare()
		}
		r.finish()
	})
}

// modelT lets apptest report to one run of a property.
type modelT struct {
	testing.TB
	rt  *rapid.T
	dir string
}

func (t modelT) Errorf(format string, args ...any) { t.rt.Fatalf(format, args...) }
func (t modelT) Fatalf(format string, args ...any) { t.rt.Fatalf(format, args...) }
func (t modelT) Cleanup(fn func())                 { t.rt.Cleanup(fn) }
func (t modelT) TempDir() string                   { return t.dir }
func (t modelT) Output() io.Writer                 { return io.Discard }

// modelRun is one app and its model.
type modelRun struct {
	t       modelT
	model   *model
	plugins *modelApp
	app     *apptest.App
	boots   map[string]modelFold // by the plugins booted
	orders  map[string][]string  // the same, of the handlers that have wishes
}

func startModelRun(t modelT, g modelGraph) *modelRun {
	t.rt.Logf("graph: %+v", g)
	r := &modelRun{
		t: t, model: newModel(g, g.names(func(s modelSpec) bool { return !s.Off })),
		plugins: &modelApp{graph: g}, boots: map[string]modelFold{}, orders: map[string][]string{},
	}
	var off strings.Builder
	for _, name := range g.names(func(s modelSpec) bool { return s.Off }) {
		fmt.Fprintf(&off, "%s: false\n", name)
	}
	r.app = transports.Start(t, r.plugins.options(g.names(func(modelSpec) bool { return true })),
		config.Files(fstest.MapFS{"config/plugin.yaml": {Data: []byte(off.String())}}))
	r.plugins.ran.Take()
	r.boots[fmt.Sprint(r.model.loaded())] = observeModel(r.app, g).Fold
	r.orders[fmt.Sprint(r.model.loaded())] = r.observeOrder(r.app, r.model)
	r.compare()
	return r
}

func (r *modelRun) change(c modelChange, step int) {
	call := map[string]func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error){
		"load": r.app.Host.Load, "unload": r.app.Host.Unload, "reload": r.app.Host.Reload,
	}[c.Op]
	var opts []plugin.ChangeOption
	if c.Cascade {
		opts = append(opts, plugin.Cascade())
	}
	// Every change is foretold by a dry run, which must not disturb it.
	foretold, refusal := call(r.t.Context(), c.Name, append(opts, plugin.DryRun())...)
	r.plugins.ran.Expect(r.t)
	report, err := foretold, refusal
	if !c.DryRun {
		r.plugins.begin(step, c.Fault)
		report, err = call(r.t.Context(), c.Name, opts...)
		r.plugins.begin(step, modelFault{})
	}
	want := r.model.apply(c, step)
	r.t.rt.Logf("step %d: %+v: %v", step, c, err)

	panicked := errors.Is(want.err, errModelFault) && strings.Contains(fmt.Sprint(err), errModelFault.Error())
	made := want.err == nil || errors.Is(want.err, plugin.ErrUnclean)
	if !errors.Is(err, want.err) && !panicked || !made && errors.Is(err, plugin.ErrUnclean) || made && refusal != nil {
		r.t.Fatalf("got error %v, and %v from the dry run; want %v", err, refusal, want.err)
	}
	ran := r.plugins.ran.Take()
	if made {
		tu.Equal(r.t, foretold, report)
		tu.Equal(r.t, ran, want.mayRun)
	} else if others := lo.Without(ran, want.mayRun...); len(others) > 0 {
		r.t.Fatalf("the failed change ran the code of %q", others)
	}
	report.Undone = nil
	tu.Equal(r.t, report, want.report)
}

// compare holds the app against the model, and against a fresh boot with the plugins that it has now.
func (r *modelRun) compare() {
	g, loaded := r.model.graph, r.model.loaded()
	view := observeModel(r.app, g)
	tu.Equal(r.t, view, r.model.view())
	running := lo.Map(append(loaded, "main"), func(name string, _ int) string { return r.model.stamp(name) })
	tu.Equal(r.t, slices.Sorted(slices.Values(r.plugins.running)), slices.Sorted(slices.Values(running)))

	key, order := fmt.Sprint(loaded), r.observeOrder(r.app, r.model)
	if !lo.HasKey(r.boots, key) {
		fresh := transports.Start(r.t, (&modelApp{graph: g}).options(loaded))
		booted := observeModel(fresh, g)
		r.orders[key] = r.observeOrder(fresh, newModel(g, loaded))
		tu.OK(r.t, fresh.Stop())
		tu.Equal(r.t, booted, newModel(g, loaded).view())
		r.boots[key] = booted.Fold
	}
	tu.Equal(r.t, view.Fold, r.boots[key])
	tu.Equal(r.t, order, r.orders[key])
}

// finish checks that a replay gives the same state, and that nothing is left running.
func (r *modelRun) finish() {
	var replay journal.State
	for _, e := range r.app.Journal.Events() {
		replay.Apply(e)
	}
	tu.Equal(r.t, replay.Effects(), r.app.Journal.State().Effects())
	tu.OK(r.t, r.app.Stop())
	tu.Equal(r.t, r.plugins.running, nil)
}
