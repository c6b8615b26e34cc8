package subprocess_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type order struct {
	ID    int64
	Total int
}

// The names of one set of hooks. The host has one, and the plugin another.
type kinds string

func (k kinds) placed() hooks.Hook[order]       { return hooks.Hook[order](k + ".placed") }
func (k kinds) price() hooks.Filter[order]      { return hooks.Filter[order](k + ".price") }
func (k kinds) owner() hooks.Query[int, string] { return hooks.Query[int, string](k + ".owner") }
func (k kinds) charge() hooks.Call[int, int]    { return hooks.Call[int, int](k + ".charge") }

type tally struct{ n int }

func (k kinds) handle(l *hooks.List) {
	k.placed().Register(l.With(hooks.Timeout(time.Minute)), func(ctx context.Context, o order) error {
		if _, limited := ctx.Deadline(); !limited || o.ID != math.MaxInt64 {
			return fmt.Errorf("no deadline, or the order %d", o.ID)
		}
		switch o.Total {
		case 1:
			return fmt.Errorf("%s: %w: %w", hooks.RequestID(ctx), errStock, fiber.ErrConflict)
		case 2:
			panic("on purpose")
		case 3:
			<-ctx.Done()
			return ctx.Err()
		}
		return nil
	})
	for range 2 { // they share the request's services
		k.price().Register(l, func(ctx context.Context, o order) (order, error) {
			calls, err := di.Get[*tally](ctx)
			if err == nil {
				calls.n++
				o.Total += calls.n
			}
			return o, err
		})
	}
	k.price().Register(l.With(hooks.Priority(-1), hooks.Once()), func(_ context.Context, o order) (order, error) { return order{o.ID, o.Total * 10}, nil })
	k.owner().Register(l, func(context.Context, int) (string, error) { return "", hooks.ErrNoAnswer })
	for _, name := range []string{"ann", "bob"} {
		k.owner().Register(l, func(_ context.Context, id int) (string, error) {
			return name, lo.Ternary(id == 0, hooks.ErrNoAnswer, nil)
		})
	}
	k.charge().Register(l, func(ctx context.Context, n int, next func(context.Context, int) (int, error)) (int, error) {
		first, err := next(ctx, n)
		if err != nil {
			return first, err
		}
		second, err := next(ctx, n+1)
		return first + second, err
	})
}

type declined struct{ code int }

func (*declined) Error() string { return "declined" }

// own inserts the hooks, and adds a route that says what became of each run.
func (k kinds) own(l *hooks.List, r *http.Router) {
	k.placed().Insert(l)
	k.price().Insert(l)
	k.owner().Insert(l)
	k.charge().Insert(l)
	r.Get("/"+string(k), func(c *fiber.Ctx) error {
		ctx := c.UserContext()
		hooks.NameRequest(ctx, "r-1")
		emit := func(ctx context.Context, total int) error {
			return k.placed().Emit(ctx, l, order{math.MaxInt64, total})
		}
		say := func(values ...any) { _, _ = fmt.Fprintln(c, values...) }
		refused := emit(ctx, 1)
		status, _ := errors.AsType[*fiber.Error](refused)
		say(emit(ctx, 0), errors.Is(refused, errStock), status, strings.HasSuffix(refused.Error(), "r-1: out of stock: Conflict"), errors.Is(emit(ctx, 2), hooks.ErrPanic))
		brief, stop := context.WithTimeout(ctx, time.Millisecond)
		defer stop()
		given, giveUp := context.WithCancel(ctx)
		giveUp()
		say(errors.Is(emit(brief, 3), context.DeadlineExceeded), errors.Is(emit(given, 3), context.Canceled))
		say(k.price().Apply(ctx, l, order{1, 5}))
		say(k.price().Apply(ctx, l, order{1, 5}))
		say(k.owner().First(ctx, l, 1))
		say(k.owner().All(ctx, l, 1))
		say(errors.Is(tu.Err(k.owner().First(ctx, l, 0)), hooks.ErrNoAnswer))
		say(k.charge().Do(ctx, l, 1, func(_ context.Context, n int) (int, error) { return n * 100, nil }))
		own := &declined{51}
		n, err := k.charge().Do(ctx, l, 1, func(context.Context, int) (int, error) { return 9, own })
		say(n, err == error(own)) //nolint:errorlint // it must be the very one
		return nil
	})
}

// allKinds is what the route of own says.
const allKinds = "<nil> true Conflict true true\ntrue true\n{1 53} <nil>\n{1 12} <nil>\nann <nil>\n[ann bob] <nil>\ntrue\n300 <nil>\n9 true\n"

func TestHooksOfAllKindsInBothDirections(t *testing.T) {
	services := di.PerRequest(func() *tally { return new(tally) })
	audit := tu.Plugin("audit host", services, fx.Invoke(kinds("child").own, kinds("host").handle))
	apptest.BothWays(t, audit, func(t *testing.T, audit fx.Option) {
		a := apptest.Start(t, tu.Plugin("host", fx.Invoke(kinds("host").own)), audit, services, fx.Invoke(kinds("child").handle))
		tu.Equal(t, a.Get("/host").Body, allKinds)
		tu.Equal(t, a.Get("/child").Body, allKinds)
	})
}

func TestListeners(t *testing.T) {
	const placed hooks.Hook[order] = "placed"
	const heard hooks.Hook[string] = "heard"
	ledger := tu.Plugin("ledger", fx.Invoke(func(l *hooks.List, r *http.Router) {
		var sum, replayed atomic.Int64
		heard.Insert(l)
		placed.Insert(l, hooks.Durable())
		placed.Project(l.With(hooks.Snapshot("sum", 1, sum.Load, func(n int64) error { sum.Store(n); return nil })), func(_ context.Context, e hooks.Event[order]) error {
			sum.Add(e.Payload.ID)
			replayed.Add(1)
			return nil
		})
		placed.Consume(l.With(hooks.Lanes(2, func(o order) string { return strconv.Itoa(o.Total) })), "mail", func(ctx context.Context, e hooks.Event[order]) error {
			return heard.Emit(ctx, l, fmt.Sprint("consumer ", e.Seq, " ", hooks.RequestID(ctx)))
		})
		placed.Register(l.With(hooks.Async()), func(ctx context.Context, _ order) error { return heard.Emit(ctx, l, "async "+hooks.RequestID(ctx)) })
		r.Post("/", func(c *fiber.Ctx) error {
			hooks.NameRequest(c.UserContext(), "r-2")
			return errors.Join(placed.Emit(c.UserContext(), l, order{ID: 1<<60 + 1}), c.JSON(sum.Load()))
		})
		r.Get("/", func(c *fiber.Ctx) error { return c.JSON(sum.Load()) })
	}))
	apptest.BothWays(t, ledger, func(t *testing.T, ledger fx.Option) {
		var n tu.Notes
		a := apptest.Start(t, ledger, fx.Invoke(func(l *hooks.List) {
			heard.Register(l, func(_ context.Context, line string) error { n.Add(line); return nil })
		}))
		tu.Equal(t, a.Do("POST", "/", "").Body, "1152921504606846977")
		hooktest.Watch(t, a.Hooks).Settle()
		tu.Equal(t, slices.Sorted(slices.Values(n.Take())), []string{"async r-2", "consumer 1 r-2"})
		tu.Changed(t)(a.Host.Reload(t.Context(), "ledger"))
		tu.Equal(t, a.Get("/").Body, "1152921504606846977")
	})
}

type prefs struct {
	Size  int           `env:"SIZE"`
	Wait  time.Duration `envDefault:"2s"`
	Tags  []string      `env:"TAGS"`
	Pin   string        `config:",secret"`
	Mail  struct{ From, To string }
	Early string
}

func (p prefs) Validate() error { return lo.Validate(p.Size < 100, "size is too large") }

func TestPhasesConfigLogsAndSteps(t *testing.T) {
	say := func(log *slog.Logger, line string) func(context.Context) error {
		return func(context.Context) error { log.Info("step", "is", line); return nil }
	}
	audit := tu.Plugin("audit",
		config.Section("prefs", prefs{Size: 1}),
		config.Files(fstest.MapFS{"config.default.yaml": {Data: []byte("prefs: {mail: {from: plugin, to: plugin}}")}}),
		plugin.Setup(func(l *hooks.List, cfg *config.Config) error {
			return hooks.ConfigWillLoad.Register(l, func(context.Context) error { return cfg.Set("prefs.early", "set") }).Err()
		}),
		fx.Invoke(func(p prefs, l *hooks.List, life fx.Lifecycle, self *plugin.Instance, log *slog.Logger, r *http.Router) {
			log.WithGroup("g").Info("built", "n", 1<<60, "wait", p.Wait, "error", errStock)
			log.Debug("hidden")
			r.Get("/", func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint(p)) })
			for _, phase := range []hooks.Phase{hooks.DidLoad, hooks.WillReady, hooks.DidReady, hooks.BeforeClose} {
				phase.Register(l, say(log, string(phase)))
			}
			life.Append(fx.Hook{OnStart: say(log, "start"), OnStop: say(log, "stop")})
			self.Gate("warm", say(log, "gate"))
			self.OnUnload(say(log, "unload"))
		}))
	apptest.BothWays(t, audit, func(t *testing.T, audit fx.Option) {
		var logged tu.Notes
		dir := tu.Dir(t, map[string]string{"config/config.default.yaml": "prefs: {size: 2, pin: '0042', mail: {to: app}}", ".env": "TAGS=a,b"})
		a := apptest.Start(t, app.Dir(dir), apptest.Env("SIZE", "3"), app.LogHandler(slog.NewTextHandler(&logged, nil)), audit)
		tu.Equal(t, a.Get("/").Body, "{3 2s [a b] 0042 {plugin app} set}")
		all, err := a.Host.Settings(t.Context())
		tu.OK(t, err)
		shown := lo.SliceToMap(all, func(e config.Explanation) (string, string) { return e.Key, fmt.Sprint(e.Value) })
		tu.Equal(t, []string{shown["prefs.pin"], shown["prefs.size"], shown["prefs.early"]}, []string{"[hidden]", "3", "set"})
		tu.Equal(t, logged.Has(`msg=built plugin=audit g.n=1152921504606846976 g.wait=2s g.error="out of stock"`) && !logged.Has("hidden"), true)
		for _, step := range []string{"setup", "invoke", "onStart", "gate"} {
			tu.Equal(t, slices.ContainsFunc(a.Journal.Events(), func(e journal.Event) bool {
				return e.Kind == journal.KindStart && e.Owner == "audit" && e.Type == step && (step == "invoke" || strings.HasPrefix(e.At, "subprocess/hooks_test.go:"))
			}), true)
		}

		tu.Equal(t, tu.Changed(t)(a.Host.Refresh(t.Context())).Reloaded, nil)
		tu.WriteFile(t, filepath.Join(dir, "config/config.default.yaml"), "prefs: {wait: soon, sise: 1}")
		tu.Fails(t, tu.Err(a.Host.Refresh(t.Context())), config.ErrInvalid, "config/config.default.yaml:1", `did you mean "size"`)
		tu.Changed(t)(a.Host.Unload(t.Context(), "audit"))
		steps := regexp.MustCompile(`is=(\w+)`).FindAllString(strings.Join(logged.Take(), ""), -1)
		tu.Equal(t, strings.ReplaceAll(strings.Join(steps, " "), "is=", ""), "didLoad start gate willReady didReady beforeClose unload stop")
	})
}

func TestJobsFilesServicesAndLocks(t *testing.T) {
	const ran hooks.Hook[string] = "ran"
	office := tu.Plugin("office schedule", static.Files(fstest.MapFS{"a.txt": {Data: []byte("A")}, "b.txt": {}}), di.PerRequest(func() *tally { return &tally{5} }),
		fx.Invoke(func(jobs schedule.Jobs, l *hooks.List, self *plugin.Instance) {
			ran.Insert(l)
			jobs.Add(schedule.Job{Name: "sweep", Cron: "@daily", Run: func(ctx context.Context) error {
				own, err := di.Get[*tally](ctx)
				if err != nil {
					return err
				}
				twice, err := subprocess.Call[int](ctx, self, "math", "double", own.n)
				locked := cluster.WithLock(ctx, self, "held", func(context.Context) error { return nil })
				return errors.Join(err, ran.Emit(ctx, l, fmt.Sprint(twice, errors.Is(locked, cluster.ErrLocked), cluster.Self(self).PID)))
			}})
		}))
	apptest.BothWays(t, office, func(t *testing.T, office fx.Option) {
		var n tu.Notes
		var scheduler *schedule.Scheduler
		var main *plugin.Instance
		a := apptest.Start(t, schedule.Plugin, static.Plugin, office, di.Import[*schedule.Scheduler](), fx.Populate(&scheduler, &main), fx.Invoke(func(l *hooks.List) {
			script.Exposed.Add(main, "math", script.Service{"double": script.Func(func(_ context.Context, n int) (int, error) { return 2 * n, nil })})
			ran.Register(l, func(_ context.Context, line string) error { n.Add(line); return nil })
		}))
		tu.OK(t, cluster.WithLock(t.Context(), main, "held", func(ctx context.Context) error { return scheduler.Trigger(ctx, "sweep") }))
		n.Expect(t, fmt.Sprint(10, true, os.Getpid()))
		tu.Equal(t, fmt.Sprint(a.Get("/public/a.txt").Body, a.Get("/public/c.txt").Status), "A404")
	}, subprocess.Plugin)
}

func TestWhatCannotCrossFailsTheLoad(t *testing.T) {
	type lossy struct{ secret int }
	type short struct{ ID int64 }
	host := tu.Plugin("host", fx.Supply(&tally{}), di.Export[*tally](di.Public), fx.Invoke(kinds("host").own))
	for name, c := range map[string]struct {
		option fx.Option
		want   string
	}{
		"export":  {fx.Invoke(func(*tally) {}), "give the plugin that has it to subprocess.Serve"},
		"lossy":   {fx.Invoke(func(l *hooks.List) { hooks.Hook[lossy]("x").Insert(l) }), "JSON leaves out the field secret"},
		"pointer": {fx.Invoke(func(l *hooks.List) { hooks.Hook[*order]("x").Insert(l) }), "use a filter"},
		"short": {fx.Invoke(func(l *hooks.List) {
			hooks.Filter[short]("host.price").Register(l, func(_ context.Context, s short) (short, error) { return s, nil })
		}), `would drop "total"`},
		"host": {fx.Invoke(func(*plugin.Host) {}), "cannot take *plugin.Host"},
		"topic": {fx.Invoke(func(self *plugin.Instance) {
			cluster.Topic[int]("t").Subscribe(self, func(context.Context, cluster.Process, int) error { return nil })
		}), "has no topics"},
		"helper": {fx.Invoke(func(self *plugin.Instance) { extend.Filter(self, "up", strings.ToUpper) }), "which only its own process has"},
		"action": {fx.Invoke(func(r *http.Router) { r.Get("/x", http.Action((*basket).show)) }), "*subprocess_test.basket"},
		"route":  {fx.Invoke(func(r *http.Router) { r.Get("/host", tu.Text("")) }), `plugin "audit": add route "GET /host" (subprocess/hooks_test.go:`},
	} {
		t.Run(name, func(t *testing.T) {
			apptest.BothWays(t, tu.Plugin("audit host", c.option), func(t *testing.T, audit fx.Option) {
				_, err := apptest.Try(t, apptest.Set("host.strict", true), host, audit)
				if strings.HasSuffix(t.Name(), "/compiled") && name != "action" && name != "route" {
					tu.Equal(t, err == nil, name != "short")
				} else {
					tu.Fails(t, err, nil, c.want)
				}
			})
		})
	}
	_ = lossy{}.secret
}
