package plugin_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"
	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// faultRig is an app whose plugin "p" has code at every phase, and breaks once at one of them.
type faultRig struct {
	*apptest.App
	t           *testing.T
	phase, mode string
	armed       atomic.Bool
	hung        func() // called as the hang begins
	release     chan struct{}
	builds      atomic.Int32
	held        atomic.Int32 // taken by an instance and not given back
	ran         tu.Notes
}

// faultRigs leads from a section to its rig, since settings are plain data.
var faultRigs sync.Map

type faultSettings struct{ Rig string }

func (s faultSettings) Validate() error {
	r, _ := faultRigs.Load(s.Rig)
	return r.(*faultRig).at("validate")(context.Background())
}

type faultService struct{ close func(context.Context) error }

func (s *faultService) Close() error { return s.close(context.Background()) }

func (r *faultRig) at(phase string) func(context.Context) error {
	return func(context.Context) error {
		r.ran.Add(phase)
		if phase != r.phase || !r.armed.CompareAndSwap(true, false) {
			return nil
		}
		switch r.mode {
		case "panic":
			panic("boom")
		case "hang":
			r.hung()
			<-r.release
			return nil
		}
		return errBroken
	}
}

func (r *faultRig) options() fx.Option {
	bg := context.Background()
	return fx.Options(
		config.Section("p", faultSettings{Rig: r.t.Name()}),
		plugin.Setup(func(l *hooks.List, _ *config.Config) error {
			hooks.ConfigWillLoad.Register(l, r.at("configWillLoad"))
			hooks.ConfigDidLoad.Register(l, r.at("configDidLoad"))
			return r.at("setup")(bg)
		}),
		di.Transient(func() *faultService { return &faultService{r.at("close")} }),
		fx.Provide(func(self *plugin.Instance) (int32, error) {
			r.held.Add(1)
			self.OnUnload(func(context.Context) error { r.held.Add(-1); return nil })
			return r.builds.Add(1), r.at("constructor")(bg)
		}),
		fx.Invoke(func(build int32, _ *faultService, self *plugin.Instance, l *hooks.List, router *http.Router, lc fx.Lifecycle) error {
			router.Get("/p", tu.Text(fmt.Sprint(build)))
			for _, phase := range []hooks.Phase{hooks.DidLoad, hooks.WillReady, hooks.DidReady, hooks.BeforeClose} {
				phase.Register(l, r.at(string(phase)))
			}
			lc.Append(fx.Hook{OnStart: r.at("onStart"), OnStop: r.at("onStop")})
			self.Gate("gate", r.at("gate"))
			self.Record("lease", "lease", r.at("undo"))
			self.Go("worker", func(ctx context.Context) error { <-ctx.Done(); return r.at("goroutine")(ctx) })
			return r.at("invoke")(bg)
		}),
	)
}

func (r *faultRig) start(exclusive bool, opts ...fx.Option) {
	faultRigs.Store(r.t.Name(), r)
	r.t.Cleanup(func() { faultRigs.Delete(r.t.Name()) })
	watch := func(prefix string) fx.Option {
		return fx.Invoke(func(l *hooks.List) {
			for _, h := range []hooks.Hook[hooks.Change]{hooks.PluginWillLoad, hooks.PluginDidLoad, hooks.PluginWillUnload, hooks.PluginDidUnload} {
				h.Register(l, func(ctx context.Context, _ hooks.Change) error { return r.at(prefix + string(h))(ctx) })
			}
		})
	}
	r.App = transports.Start(r.t, fx.Options(opts...), tu.Plugin("watcher", watch("")), watch("main "),
		files(r.t, map[string]string{"config/plugin.yaml": "p: {path: p}", "p/meta.json": `{"name": "p"}`}),
		plugin.Loader(func(ctx context.Context, _ string, _ plugin.Meta) (fx.Option, error) {
			return fx.Options(r.options(), lo.Ternary(exclusive, plugin.Exclusive(), fx.Options())), r.at("loader")(ctx)
		}))
}

// change makes the change that breaks, and checks that its error tells of the fault.
func (r *faultRig) change(ctx context.Context, op string) error {
	r.ran.Take()
	r.armed.Store(true)
	do := map[string]func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error){
		"load": r.Host.Load, "unload": r.Host.Unload, "reload": r.Host.Reload, "exclusive": r.Host.Reload,
	}[op]
	err := tu.Recv(r.t, tu.Async(func() error { return tu.Err(do(ctx, "p")) }))
	tu.Fails(r.t, err, nil, map[string]string{"error": "broken", "panic": "boom", "hang": "did not finish"}[r.mode])
	return err
}

// expect checks that the build answers and is the only one left. With "", none is.
func (r *faultRig) expect(build string) {
	r.t.Helper()
	got := r.Get("/p")
	tu.Equal(r.t, lo.Ternary(got.Status == 404, "", got.Body), build)
	tu.Equal(r.t, slices.Contains(tu.Active(r.Journal), "p"), build != "")
	tu.Equal(r.t, r.held.Load(), lo.Ternary[int32](build == "", 0, 1))
}

// recovers ends the hang, and checks that the plugin can still come and go without a trace.
func (r *faultRig) recovers() {
	close(r.release)
	if !slices.Contains(tu.Active(r.Journal), "p") {
		tu.Changed(r.t)(r.Host.Load(r.t.Context(), "p"))
	}
	tu.Equal(r.t, r.Get("/p").Status, 200)
	tu.Changed(r.t)(r.Host.Unload(r.t.Context(), "p"))
	r.expect("")
	for _, e := range r.Journal.State().Effects() {
		if e.Owner == "p" {
			r.t.Errorf("left behind: %+v", e)
		}
	}
}

// eachFault runs test for each change, phase and kind of fault, and then looks for goroutines.
func eachFault(t *testing.T, ops, phases []string, test func(t *testing.T, r *faultRig, op string)) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent(),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp/stackless.funcWorker"),
		// Each server's janitor sleeps for ten seconds before it sees that the server has stopped.
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"))
	for _, mode := range []string{"error", "panic", "hang"} {
		var all sync.WaitGroup // t.Parallel would wait out the hangs a few at a time
		for _, c := range lo.CrossJoin2(ops, phases) {
			all.Go(func() {
				t.Run(c.A+"/"+c.B+"/"+mode, func(t *testing.T) {
					test(t, &faultRig{t: t, phase: c.B, mode: mode, hung: func() {}, release: make(chan struct{})}, c.A)
				})
			})
		}
		all.Wait()
	}
}

func TestAFaultInAnyPhaseOfALoadChangesNothing(t *testing.T) {
	early := []string{"pluginWillLoad", "loader", "setup", "configWillLoad", "validate", "configDidLoad"}
	late := []string{"constructor", "invoke", "didLoad", "onStart", "gate", "willReady", "didReady"}
	eachFault(t, []string{"load", "reload", "exclusive"}, slices.Concat(early, late), func(t *testing.T, r *faultRig, op string) {
		// The hang itself ends the wait, so that no healthy step races a short timeout.
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		r.hung = cancel
		if r.start(op == "exclusive"); op == "load" {
			tu.Changed(t)(r.Host.Unload(ctx, "p"))
		}
		tu.Fails(t, r.change(ctx, op), nil, lo.Ternary(r.phase == "pluginWillLoad", `plugin "watcher"`, `plugin "p": plugin "p"`))
		switch {
		case op == "load":
			r.expect("")
		case op == "exclusive" && slices.Contains(late, r.phase):
			r.expect("3") // the old one, built again
		default:
			r.expect("1")
		}
		r.recovers()
	})
}

func TestAFaultInPluginWillUnloadIsAVeto(t *testing.T) {
	eachFault(t, []string{"unload", "reload", "exclusive"}, []string{"pluginWillUnload"}, func(t *testing.T, r *faultRig, op string) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		r.hung = cancel
		r.start(op == "exclusive")
		tu.Fails(t, r.change(ctx, op), plugin.ErrVetoed, `plugin "watcher"`)
		r.expect("1")
		r.recovers()
	})
}

func TestAFaultPastThePointOfNoReturnStopsNoOtherStep(t *testing.T) {
	going := []string{"beforeClose", "goroutine", "undo", "onStop", "close", "pluginDidUnload"}
	test := func(t *testing.T, r *faultRig, op string) {
		limit := lo.Ternary(r.mode == "hang", "2s", "30s")
		if r.start(op == "exclusive", apptest.Set("host.undoTimeout", limit)); op == "load" {
			tu.Changed(t)(r.Host.Unload(t.Context(), "p"))
		}
		tu.Fails(t, r.change(t.Context(), op), plugin.ErrUnclean)
		var want []string
		if op != "load" {
			want = append(slices.Clone(going), "main pluginDidUnload")
		}
		if op != "unload" {
			want = append(want, "pluginDidLoad", "main pluginDidLoad")
		}
		tu.Equal(t, lo.Filter(r.ran.Take(), func(step string, _ int) bool { return slices.Contains(want, step) }), want)
		r.expect(lo.Ternary(op == "unload", "", "2"))
		r.recovers()
	}
	eachFault(t, []string{"unload", "reload", "exclusive"}, going, test)
	eachFault(t, []string{"load", "reload", "exclusive"}, []string{"pluginDidLoad"}, test)
}
