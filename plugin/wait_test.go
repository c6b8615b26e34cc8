package plugin_test

import (
	"context"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const generations = extend.Registry[string]("generation")

var untimed = hooks.Define[func(context.Context)]("untimed")

// generation is a public request service.
type generation struct{ name string }

// waitRig has an exclusive plugin whose instances offer their number in four ways.
type waitRig struct {
	*apptest.App
	t      *testing.T
	main   *plugin.Instance
	scopes *di.Scopes
	slow   *latch // holds GET /slow inside the plugin
	// Main's route /run, the plugin's route /inside, and the constructor of its next dependent run these.
	inRequest, inStep atomic.Pointer[func(context.Context)]
}

func startWaitRig(t *testing.T) *waitRig {
	r, born := &waitRig{t: t, slow: newLatch(t)}, 0
	run := func(c *fiber.Ctx) error { (*r.inRequest.Load())(c.UserContext()); return c.SendStatus(200) }
	r.App = transports.Start(t, insertMuster(), fx.Populate(&r.main, &r.scopes),
		inSetup(func(l *hooks.List) { untimed.Insert(l, hooks.Untimed()) }),
		fx.Invoke(func(router *http.Router) { router.Get("/run", run) }),
		tu.Plugin("only", plugin.Exclusive(),
			fx.Provide(func() string { born++; return strconv.Itoa(born) }),
			di.PerRequest(func(name string) *generation { return &generation{name} }), di.Export[*generation](di.Public),
			fx.Invoke(func(name string, self *plugin.Instance, l *hooks.List, router *http.Router) {
				muster.Register(l, func(_ context.Context, names *[]string) error { *names = append(*names, name); return nil })
				untimed.Register(l, func(ctx context.Context, fn func(context.Context)) error { fn(ctx); return nil })
				generations.Add(self, "only", name)
				router.Get("/only", tu.Text(name))
				router.Get("/inside", run)
				router.Get("/slow", func(*fiber.Ctx) error { r.slow.wait(); return nil })
			})),
		tu.Plugin("dependent only", fx.Invoke(func() {
			if fn := r.inStep.Load(); fn != nil {
				(*fn)(context.Background()) // a constructor has no other
			}
		})))
	return r
}

// ask returns the generation that the work in ctx sees, or an error's text.
func (r *waitRig) ask(ctx context.Context, way string) (seen string) {
	var err error
	switch way {
	case "emit":
		return callMuster(ctx, r.Hooks)
	case "registry":
		seen, err = generations.Get(ctx, r.main, "only")
	case "service":
		err = r.scopes.Run(ctx, func(ctx context.Context) error {
			g, err := di.Get[*generation](ctx)
			seen = lo.FromPtr(g).name
			return err
		})
	case "route":
		return r.Get("/only").Body
	}
	return lo.TernaryF(err == nil, func() string { return seen }, func() string { return err.Error() })
}

func TestWhatWorkSeesDuringAnExclusiveReloadAndWhetherItWaits(t *testing.T) {
	type work = func(context.Context)
	job := func(r *waitRig, fn work) {
		_ = r.scopes.Run(context.Background(), func(ctx context.Context) error { fn(ctx); return nil })
	}
	request := func(path string) func(*waitRig, work) {
		return func(r *waitRig, fn work) { r.inRequest.Store(&fn); r.Get(path) }
	}
	for _, c := range []struct {
		name         string
		run          func(*waitRig, work)
		early, waits bool // early work begins before the reload does
		sees         string
	}{
		{"step of the change", nil, false, false, "2"},
		{"untimed emit inside it", func(r *waitRig, fn work) { _ = untimed.Emit(context.Background(), r.Hooks, fn) }, true, false, "1"},
		{"goroutine", func(r *waitRig, fn work) { r.main.Go("ask", func(ctx context.Context) error { fn(ctx); return nil }) }, true, true, "2"},
		{"job from before", job, true, false, "1"},
		{"new job", job, false, true, "2"},
		{"request inside it", request("/inside"), true, false, "1"},
		{"request from before", request("/run"), true, false, "1"},
		{"new request", request("/run"), false, true, "2"},
	} {
		for _, way := range []string{"emit", "registry", "service", "route"} {
			t.Run(c.name+"/"+way, func(t *testing.T) {
				r, ready, seen := startWaitRig(t), newLatch(t), make(chan string, 1)
				waits, sees, waitsIn := c.waits, c.sees, "kernel.(*Owner).See("
				fn := func(ctx context.Context) { ready.wait(); seen <- r.ask(ctx, way) }
				if way == "route" { // a request is new work, whoever makes it
					waits, sees, waitsIn = true, "2", "kernel.(*Set).Await("
					fn = func(ctx context.Context) { ready.wait(); go func() { seen <- r.ask(ctx, way) }() }
				}
				slow := tu.Async(func() int { return r.Get("/slow").Status })
				tu.Recv(t, r.slow.reached)
				begin := func() <-chan bool { return tu.Async(func() bool { c.run(r, fn); return true }) }
				var ran <-chan bool
				if c.run == nil {
					r.inStep.Store(&fn)
				} else if c.early {
					ran = begin()
					tu.Recv(t, ready.reached)
				}
				reload := changeAsync(t.Context(), r.Host.Reload, "only")
				awaitDrain(t)
				if c.run != nil && !c.early {
					ran = begin()
				}
				ready.open()
				if c.run != nil && waits {
					awaitStack(t, waitsIn)
				}
				if c.run == nil || waits {
					r.slow.open()
				}
				tu.Equal(t, tu.Recv(t, seen), sees)
				r.slow.open()
				result := tu.Recv(t, reload)
				tu.OK(t, result.err)
				tu.Equal(t, result.Cut, nil)
				tu.Equal(t, tu.Recv(t, slow), 200)
				if ran != nil {
					tu.Recv(t, ran)
				}
			})
		}
	}
}

func TestOtherRoutesPassTheGuardOfAnExclusivePluginThatDrains(t *testing.T) {
	slow := newLatch(t)
	a := transports.Start(t, route("/livez", "alive"), tu.Plugin("only", plugin.Exclusive(), fx.Invoke(func(r *http.Router) {
		r.Use("key", func(c *fiber.Ctx) error {
			if c.Get("Key") == "" {
				return fiber.ErrUnauthorized
			}
			return c.Next()
		}, http.Guard())
		r.Get("/slow", func(*fiber.Ctx) error { slow.wait(); return nil })
	})))
	held := tu.Async(func() int { return a.Get("/slow", "Key: k").Status })
	tu.Recv(t, slow.reached)
	reload := changeAsync(t.Context(), a.Host.Reload, "only")
	awaitDrain(t)
	tu.Equal(t, a.Get("/livez", "Key: k").Body, "alive")
	tu.Equal(t, a.Get("/livez").Status, 401)

	// The requests that pass must not keep the drain from ending.
	more := keepBusy(t, func() { tu.Equal(t, a.Get("/livez").Status, 401) })
	more()
	slow.open()
	result := tu.Recv(t, reload)
	tu.OK(t, result.err)
	tu.Equal(t, result.Cut, nil)
	tu.Equal(t, tu.Recv(t, held), 200)
}
