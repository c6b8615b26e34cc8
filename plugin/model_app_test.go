package plugin_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

var errModelFault = errors.New("injected fault")

// modelApp turns a graph into real plugins, which sign all that they serve with their stamp.
type modelApp struct {
	graph modelGraph
	ran   tu.Notes // the plugins whose Setup ran

	mu      sync.Mutex // guards all below
	step    int
	fault   modelFault
	running []string // the stamps of instances between OnStart and OnStop
}

func (a *modelApp) begin(step int, f modelFault) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.step, a.fault = step, f
}

func (a *modelApp) stamp(name string) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return modelStamp(name, lo.Ternary(name == "main", 0, a.step))
}

func (a *modelApp) strike(name, phase string) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	f := a.fault
	if f.Plugin != name || f.Phase != phase {
		return nil
	}
	if !f.Lasting {
		a.fault = modelFault{}
	}
	if f.Panics {
		panic(errModelFault)
	}
	return errModelFault
}

// lifecycle keeps the list of running instances, and fails if an exclusive plugin would run twice.
func (a *modelApp) lifecycle(s modelSpec, stamp string) fx.Hook {
	return fx.StartStopHook(func() error {
		a.mu.Lock()
		defer a.mu.Unlock()
		if s.Exclusive && slices.ContainsFunc(a.running, func(r string) bool { return strings.HasPrefix(r, s.Name+"#") }) {
			return errors.New("an exclusive plugin was started twice")
		}
		a.running = append(a.running, stamp)
		return nil
	}, func() error {
		a.mu.Lock()
		i := slices.Index(a.running, stamp)
		a.running = slices.Delete(a.running, i, i+1)
		a.mu.Unlock()
		return a.strike(s.Name, "stop")
	})
}

// modelSelf is an instance's stamp, then those of the exports that it was given.
type modelSelf struct{ stamps []string }

type modelExport[T any] struct{ stamp string }

type modelService struct{ export, take, pin fx.Option }

func modelServiceOf[T any]() modelService {
	type maybe struct {
		fx.In
		Export *modelExport[T] `optional:"true"`
	}
	return modelService{
		export: fx.Options(di.Export[*modelExport[T]](di.Public),
			fx.Provide(func(self *modelSelf) *modelExport[T] { return &modelExport[T]{self.stamps[0]} })),
		take: fx.Invoke(func(self *modelSelf, m maybe) {
			if m.Export != nil {
				self.stamps = append(self.stamps, m.Export.stamp)
			}
		}),
		pin: fx.Options(di.Import[*modelExport[T]](), fx.Invoke(func(*modelExport[T]) {})),
	}
}

// modelServiceFor gives each plugin a type of its own.
func modelServiceFor(name string) modelService {
	return map[string]func() modelService{
		"a": modelServiceOf[[1]int], "b": modelServiceOf[[2]int], "c": modelServiceOf[[3]int],
		"d": modelServiceOf[[4]int], "e": modelServiceOf[[5]int], "f": modelServiceOf[[6]int],
	}[name]()
}

func modelHook(owner string) hooks.Hook[*[]string] { return hooks.Define[*[]string]("of-" + owner) }

// modelChain is a pattern that no other owner has, and that matches /chain.
func modelChain(name string) string {
	return "/chain" + strings.Repeat("/:x?", strings.Index("abcdef", name)+1)
}

func modelMain() modelSpec {
	return modelSpec{
		Name: "main", InsertAt: "setup", ChainAt: "build", UseAt: "build",
		Handlers: []modelHandler{{"main", "setup"}, {"main", "build"}, {"main", "willReady"}},
	}
}

func modelSign(line string) fiber.Handler {
	return func(c *fiber.Ctx) error {
		c.Response().Header.Add("X-Trail", line)
		return c.Next()
	}
}

// register does what s does at one stage. r is nil before the build.
func (a *modelApp) register(s modelSpec, stage string, list *hooks.List, r *http.Router) error {
	stamp := a.stamp(s.Name)
	if s.InsertAt == stage {
		modelHook(s.Name).Insert(list)
	}
	for _, h := range lo.Filter(s.Handlers, func(h modelHandler, _ int) bool { return h.At == stage }) {
		err := modelHook(h.On).Register(list, func(_ context.Context, trail *[]string) error {
			*trail = append(*trail, stamp+" at "+stage)
			return nil
		}).Err()
		if err != nil && !slices.Contains(s.Needs, plugin.Dependency{Name: h.On, Optional: true}) {
			return err
		}
	}
	if s.ChainAt == stage {
		r.Get(modelChain(s.Name), modelSign("route "+stamp))
	}
	if s.UseAt == stage {
		r.Use(s.Name, modelSign("use "+stamp), slices.Concat(
			lo.Ternary(s.Before != "", []http.Option{http.Before(s.Before)}, nil),
			lo.Ternary(s.After != "", []http.Option{http.After(s.After)}, nil))...)
	}
	return a.strike(s.Name, stage)
}

// owner returns what a plugin and main have in common.
func (a *modelApp) owner(s modelSpec) fx.Option {
	on := func(phase hooks.Phase, list *hooks.List, r *http.Router) {
		list.RegisterHook(string(phase), func(context.Context, any) error { return a.register(s, string(phase), list, r) })
	}
	return fx.Options(
		fx.Provide(func() *modelSelf { return &modelSelf{[]string{a.stamp(s.Name)}} }),
		plugin.Setup(func(list *hooks.List, _ *config.Config) error {
			a.ran.Add(s.Name)
			on(hooks.ConfigDidLoad, list, nil)
			return a.register(s, "setup", list, nil)
		}),
		fx.Invoke(func(self *modelSelf, list *hooks.List, r *http.Router, lc fx.Lifecycle, in *plugin.Instance) error {
			stamp := self.stamps[0]
			r.Get("/own/"+s.Name, func(c *fiber.Ctx) error {
				trail := slices.Clone(self.stamps)
				if err := modelHook(s.Name).Emit(c.UserContext(), list, &trail); err != nil {
					return err
				}
				return c.SendString(strings.Join(trail, ", "))
			})
			if s.Guards {
				r.Use("guard-"+s.Name, modelSign("guard "+stamp), http.Guard(), http.Match("/behind/"+s.Name))
			}
			if s.Behind != "" {
				r.Get("/behind/"+s.Behind+"/"+s.Name, tu.Text(stamp))
			}
			for _, phase := range []hooks.Phase{hooks.DidLoad, hooks.WillReady, hooks.DidReady} {
				on(phase, list, r)
			}
			s.Wish.register(list, stamp)
			lc.Append(a.lifecycle(s, stamp))
			lc.Append(fx.StartHook(func() error { return a.register(s, "start", list, r) }))
			in.Gate("gate", func(context.Context) error { return a.strike(s.Name, "gate") })
			return a.register(s, "build", list, r)
		}),
	)
}

// options returns main and these plugins.
func (a *modelApp) options(names []string) fx.Option {
	veto := func(_ context.Context, c hooks.Change) error { return a.strike(c.Plugin, "veto") }
	all := []fx.Option{plugin.Setup(insertModelKinds), a.owner(modelMain()), fx.Invoke(func(list *hooks.List) {
		hooks.PluginWillLoad.Register(list, veto)
		hooks.PluginWillUnload.Register(list, veto)
	})}
	for _, name := range a.graph.names(func(s modelSpec) bool { return slices.Contains(names, s.Name) }) {
		s := a.graph.spec(name)
		opts := []fx.Option{a.owner(s), modelServiceFor(name).export}
		for _, dep := range s.Needs {
			opts = append(opts, modelServiceFor(dep.Name).take)
		}
		if s.Exclusive {
			opts = append(opts, plugin.Exclusive())
		}
		if name == a.graph.Pinned {
			all = append(all, modelServiceFor(name).pin)
		}
		all = append(all, plugin.New(plugin.Meta{Name: name, Dependencies: s.Needs}, opts...))
	}
	return fx.Options(all...)
}
