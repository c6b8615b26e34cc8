package extend_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"text/template"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const (
	codecs extend.Registry[string] = "codec"
	locale extend.Context[string]  = "locale"
	cache  extend.App[int]         = "cache"
)

func with(fn func(*plugin.Instance)) fx.Option { return fx.Invoke(fn) }

func codec(name, value string, opts ...extend.Option) fx.Option {
	return with(func(self *plugin.Instance) { codecs.Add(self, name, value, opts...) })
}

func TestEntriesComeAndGoWithTheirOwners(t *testing.T) {
	var main *plugin.Instance
	a := apptest.Start(t, fx.Populate(&main), codec("xml", "main's", extend.Override()),
		tu.Plugin("a", codec("json", "a's")), tu.Plugin("b", codec("yaml", "b's"), codec("xml", "b's")))
	expect := func(want ...extend.Entry[string]) {
		t.Helper()
		got, err := codecs.All(t.Context(), main)
		tu.OK(t, err)
		tu.Equal(t, got, want)
	}
	all := []extend.Entry[string]{{"json", "a", "a's"}, {"yaml", "b", "b's"}, {"xml", "main", "main's"}}
	expect(all...)
	tu.Fails(t, tu.Err(codecs.Get(t.Context(), main, "jsn")), extend.ErrNotFound, `codec "jsn"`, `did you mean "json"?`)
	tu.Fails(t, tu.Err(extend.Registry[int]("codec").Get(t.Context(), main, "json")), extend.ErrType, `plugin "a"`)

	tu.Changed(t)(a.Host.Unload(t.Context(), "a"))
	expect(all[1:]...)
	tu.Changed(t)(a.Host.Load(t.Context(), "a"))
	a.CheckUnload("b", nil)
	expect(all...)
}

func TestMistakes(t *testing.T) {
	for says, opt := range map[string]fx.Option{
		`taken, by plugin "a" (extend/extend_test.go:`: codec("json", ""),
		"only main may override":                       codec("json", "", extend.Override()),
		"the name is empty":                            codec("", ""),
		"it is nil":                                    with(func(self *plugin.Instance) { locale.Provide(self, nil) }),
		"want a function":                              with(func(self *plugin.Instance) { extend.Helper(self, "f", func() {}) }),
		"letters, digits":                              with(func(self *plugin.Instance) { extend.Filter(self, "a-b", strings.ToUpper) }),
	} {
		tu.Fails(t, tu.Err(apptest.Try(t, tu.Plugin("a", codec("json", "")), tu.Plugin("b", opt))), nil, `plugin "b": add extension`, says)
	}
	tu.Fails(t, tu.Err(apptest.Try(t, tu.Plugin("a", codec("json", "")), codec("json", ""))), extend.ErrClash, "main:", "override it")
}

func TestARequestKeepsTheOwnerOfWhatItGotOpen(t *testing.T) {
	var n tu.Notes
	got, release := make(chan struct{}), make(chan struct{})
	a := apptest.Start(t, tu.Plugin("a", codec("json", "a's"), with(func(self *plugin.Instance) { self.OnUnload(n.Step("closed")) })),
		fx.Invoke(func(r *http.Router, self *plugin.Instance) {
			r.Get("/", func(c *fiber.Ctx) error {
				_, err := codecs.Get(c.UserContext(), self, "json")
				close(got)
				<-release
				n.Add("used")
				return errors.Join(err, tu.Err(codecs.Get(c.UserContext(), self, "json")))
			})
		}))
	status := tu.Async(func() int { return a.Get("/").Status })
	tu.Recv(t, got)
	done := tu.Async(func() error { return tu.Err(a.Host.Unload(t.Context(), "a")) })
	tu.Eventually(t, "it is swapped out", func() bool { return len(tu.Active(a.Journal)) == 0 })
	close(release)
	tu.OK(t, tu.Recv(t, done))
	tu.Equal(t, tu.Recv(t, status), 200)
	n.Expect(t, "used", "closed")
}

func TestNoLookupFailsDuringReloads(t *testing.T) {
	for name, opt := range map[string]fx.Option{"beside": fx.Options(), "exclusive": plugin.Exclusive()} {
		t.Run(name, func(t *testing.T) {
			a := apptest.Start(t, tu.Plugin("a", opt, codec("json", "")), fx.Invoke(func(r *http.Router, self *plugin.Instance) {
				r.Get("/", func(c *fiber.Ctx) error { return tu.Err(codecs.Get(c.UserContext(), self, "json")) })
			}))
			var clients sync.WaitGroup
			var stop atomic.Bool
			for range 4 {
				clients.Go(func() {
					for !stop.Load() && !t.Failed() {
						tu.Equal(t, a.Get("/").Status, 200)
					}
				})
			}
			defer func() { stop.Store(true); clients.Wait() }()
			for range 100 {
				tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "a")).Cut, nil)
			}
		})
	}
}

func TestPropertiesOfARequest(t *testing.T) {
	type fallback string
	const agent, size, loop = extend.Request[string]("agent"), extend.Response[int]("size"), extend.Context[int]("loop")
	var n tu.Notes
	a := apptest.Start(t,
		tu.Plugin("i18n", di.PerRequest(func() fallback { return "en" }), with(func(self *plugin.Instance) {
			locale.Provide(self, func(c *fiber.Ctx) (string, error) {
				n.Add("computed")
				private, err := di.Get[fallback](c.UserContext())
				return c.Query("lang", string(private)), err
			})
			agent.Provide(self, func(r *fiber.Request) (string, error) { return string(r.Header.UserAgent()), nil })
			size.Provide(self, func(r *fiber.Response) (int, error) { return len(r.Body()), nil })
			loop.Provide(self, loop.Get)
		})),
		fx.Invoke(func(r *http.Router) {
			r.Get("/idle", tu.Text(""))
			r.Get("/loop", func(c *fiber.Ctx) error { return c.SendString(tu.Err(loop.Get(c)).Error()) })
			r.Get("/", func(c *fiber.Ctx) error {
				for range 2 {
					l, err1 := locale.Get(c)
					ua, err2 := agent.Get(c)
					bytes, err3 := size.Get(c)
					if err := errors.Join(err1, err2, err3, tu.Err(fmt.Fprintf(c, "%s %s %d;", l, ua, bytes))); err != nil {
						return err
					}
				}
				return nil
			})
		}))
	a.Get("/idle")
	tu.Equal(t, a.Get("/", "User-Agent: x").Body, "en x 0;en x 7;")
	tu.Equal(t, a.Get("/?lang=de", "User-Agent: y").Body, "de y 0;de y 7;")
	n.Expect(t, "computed", "computed")
	tu.Equal(t, strings.Contains(a.Get("/loop").Body, "asks for itself"), true)
	tu.Changed(t)(a.Host.Unload(t.Context(), "i18n"))
	tu.Equal(t, a.Get("/").Status, 500)
}

func TestAnAppPropertyIsComputedOnceForEachInstance(t *testing.T) {
	var main *plugin.Instance
	var calls atomic.Int64
	a := apptest.Start(t, fx.Populate(&main), tu.Plugin("p", with(func(self *plugin.Instance) {
		cache.Provide(self, func(ctx context.Context) (int, error) {
			n := int(calls.Add(1))
			if n == 1 {
				return cache.Get(ctx, self)
			}
			return n, nil
		})
	})))
	tu.Fails(t, tu.Err(cache.Get(t.Context(), main)), nil, "asks for itself")
	for want := 2; want <= 3; want++ {
		var all sync.WaitGroup
		for range 8 {
			all.Go(func() {
				if got, err := cache.Get(t.Context(), main); got != want || err != nil {
					t.Errorf("got %d, %v; want %d", got, err, want)
				}
			})
		}
		all.Wait()
		tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	}
}

func TestHelpersAndFilters(t *testing.T) {
	var main *plugin.Instance
	render := func(ctx context.Context, c *fiber.Ctx) (string, error) {
		functions, err := extend.Functions(ctx, main, c)
		if err != nil {
			return "", err
		}
		var out strings.Builder
		err = template.Must(template.New("").Funcs(functions).Parse(`{{add 1 2}} {{query "a" "b" | shout}}`)).Execute(&out, nil)
		return out.String(), err
	}
	a := apptest.Start(t, fx.Populate(&main), tu.Plugin("p", with(func(self *plugin.Instance) {
		extend.Filter(self, "shout", strings.ToUpper)
		extend.Helper(self, "add", func(a, b int) (int, error) { return a + b, nil })
		extend.Helper(self, "query", func(c *fiber.Ctx, keys ...string) string { return c.Query(keys[0]) + c.Query(keys[1]) })
	})), fx.Invoke(func(r *http.Router) {
		r.Get("/", func(c *fiber.Ctx) error {
			text, err := render(c.UserContext(), c)
			return errors.Join(err, c.SendString(text))
		})
	}))
	tu.Equal(t, a.Get("/?a=x&b=y").Body, "3 XY")
	tu.Fails(t, tu.Err(render(t.Context(), nil)), nil, "needs a request")
}
