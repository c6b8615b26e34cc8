package admin_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type (
	cart   struct{}
	prices struct {
		Tax      int
		Password string
	}
)

func TestViews(t *testing.T) {
	r := start(t, shop(), tu.Plugin("till shop cache?", config.Section("prices", prices{1, "hunter2"}), di.PerRequest(func() *cart { return nil }),
		fx.Invoke(func(r *http.Router, list *hooks.List) {
			r.Use("count", func(c *fiber.Ctx) error { return c.Next() })
			hooks.DidReady.Register(list, func(context.Context) error { return nil })
		})))
	r.expect(200, "GET /plugins", "", `"name":"shop","state":"active","dependencies":[{"name":"db"}]`)
	r.expect(200, "GET /plugins/till", "", `{"name":"cache","optional":true}`, `"type":"middleware"`)
	r.expect(200, "GET /routes", "", `"method":"GET","path":"/shop","owner":"shop"`)
	r.expect(200, "GET /middleware", "", `"owner":"till"`)
	r.expect(200, "GET /hooks", "", `"handlers":[{"owner":"till"`)
	r.expect(200, "GET /services", "", `"type":"*admin_test.cart"`, `"visibility":"private"`)
	r.expect(200, "GET /info", "", `"env":"unittest"`, `"panels":{}`)
	r.expect(200, "GET /processes", "", `"slot":1`)
	r.expect(200, "GET /openapi.yaml", "", "openapi: 3")
	r.expect(404, "GET /plugins/nobody", "")
	r.expect(404, "GET /functions", "", `\"function\", which is not loaded`)
	r.expect(404, "GET /nowhere", "")
	r.expect(405, "DELETE /routes", "", "GET")
	r.expect(400, "GET /state?at=soon", "")
	r.expect(404, "GET /state?process=nobody", "")

	tu.WriteFile(t, filepath.Join(r.dir, "config/config.default.yaml"), "prices: {tax: 2}")
	r.expect(200, "GET /config", "", `"key":"prices.tax","value":1`)
	r.expect(200, "POST /plugins/till/reload", "")
	settings := r.expect(200, "GET /config", "", `"key":"prices.tax","value":2`, "config.default.yaml:1", `"key":"prices.password"`)
	tu.Equal(t, strings.Contains(settings, "hunter2"), false)
	boot := get[[]journal.Event](r, "/journal/boot")
	tu.Equal(t, []any{boot[0].Seq, boot[len(boot)-1].Hook}, []any{uint64(1), "didReady"})
}

func TestChanges(t *testing.T) {
	var broken atomic.Bool
	r := start(t, shop(), tu.Plugin("moody", fx.Invoke(func() error { return lo.Validate(!broken.Load(), "not today") })))
	before := get[struct{ Seq uint64 }](r, "/state").Seq
	r.expect(409, "POST /plugins/db/unload", "", "require it")
	r.expect(200, "POST /plugins/db/unload?cascade&dryRun=true", "", `"unloaded":["shop","db"]`, "GET /shop")
	r.expect(400, "POST /plugins/shop/unload?dryrun", "", "dryRun")
	r.expect(400, "POST /plugins/shop/unload", `{"dryRun":true}`, "query")
	r.expect(409, "POST /plugins/shop/load", "", "already")
	r.expect(404, "POST /plugins/shpo/load", "", "shop")
	r.expect(409, "POST /plugins/admin/unload", "", "console")
	tu.Equal(t, r.Get("/shop").Status, 200)

	r.expect(200, "POST /plugins/db/unload?cascade&persist", "")
	tu.Equal(t, r.Get("/shop").Status, 404)
	tu.Equal(t, len(lo.Must(r.Host.Overrides(t.Context()))), 2)
	r.expect(200, "GET /routes", "", "[]")
	r.expect(200, fmt.Sprint("GET /routes?at=", before), "", "/shop")
	r.expect(200, "GET /journal", "", `"type":"console","name":"POST /plugins/db/unload"`)
	r.expect(200, "POST /plugins/db/load?cascade", "", `"loaded":["db","shop"]`)
	broken.Store(true)
	r.expect(422, "POST /plugins/moody/reload", "", "not today")
}

func TestHistoryIsBounded(t *testing.T) {
	r := start(t, shop(), apptest.Set("journal.history", 8192))
	first := get[struct{ Seq uint64 }](r, "/state").Seq
	for range 4100 {
		tu.OK(t, r.Hooks.InsertHook("brief").Undo())
	}
	last := get[struct{ Seq uint64 }](r, "/state").Seq
	r.expect(410, fmt.Sprint("GET /state?at=", first), "", "tenon replay")
	r.expect(200, fmt.Sprint("GET /state?at=", last-1), "", "/shop", `"name":"brief"`, fmt.Sprintf(`{"seq":%d,`, last-1))
	r.expect(200, "GET /journal/boot", "", `{"seq":1,`)
}

func TestTheStreamResumes(t *testing.T) {
	r := start(t, shop())
	// read returns the first and the last id, up to the event that has a text.
	read := func(until string, during func(), headers ...string) (first, last string) {
		response := r.open("GET /journal/stream", "", headers...)
		defer response.Body.Close()
		during()
		for lines := bufio.NewScanner(response.Body); lines.Scan() && !strings.Contains(lines.Text(), until); {
			if id, ok := strings.CutPrefix(lines.Text(), "id: "); ok {
				first, last = lo.CoalesceOrEmpty(first, id), id
			}
		}
		return first, last
	}
	first, last := read(`"hook":"live"`, func() { r.Hooks.InsertHook("live") })
	tu.Equal(t, first, "1")
	r.Hooks.InsertHook("missed")
	next, _ := read(`"hook":"missed"`, func() {}, "Last-Event-ID: "+last)
	tu.Equal(t, next, fmt.Sprint(get[[]journal.Event](r, "/journal?limit=1&after="+last)[0].Seq))
	r.expect(400, "GET /journal/stream?after=x", "")

	open := r.open("GET /journal/stream", "")
	defer open.Body.Close()
	tu.OK(t, r.Stop())
}

func TestJobsAndConsumers(t *testing.T) {
	const placed hooks.Hook[int] = "placed"
	fails := func(context.Context) error { return errors.New("no paper") }
	r := start(t, schedule.Plugin,
		tu.Plugin("print schedule", fx.Invoke(func(jobs schedule.Jobs) { jobs.Add(schedule.Job{Name: "a/b", Cron: "@yearly", Run: fails}) })),
		fx.Invoke(func(list *hooks.List) {
			placed.Insert(list, hooks.Durable())
			placed.Consume(list, "mail", func(ctx context.Context, _ hooks.Event[int]) error { return fails(ctx) })
		}))
	r.expect(422, "POST /jobs/a%2Fb/run", "", "no paper")
	r.expect(404, "POST /jobs/none/run", "")
	tu.Eventually(t, "the run is listed", func() bool { return strings.Contains(r.expect(200, "GET /jobs", ""), "no paper") })

	tu.OK(t, placed.Emit(t.Context(), r.Hooks, 1))
	tu.Eventually(t, "it is stuck", func() bool { return strings.Contains(r.expect(200, "GET /consumers", "", `"lag":1`), "no paper") })
	r.expect(409, "POST /consumers/skip", `{"hook":"placed","name":"mail","seq":2}`)
	r.expect(400, "POST /consumers/skip", `{"hook":"placed","title":"mail"}`, "title")
	r.expect(204, "POST /consumers/skip", `{"hook":"placed","name":"mail","seq":1}`)
	r.expect(200, "GET /consumers", "", `"lag":0`)
}
