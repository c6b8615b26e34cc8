package app_test

import (
	"context"
	"log/slog"
	"os"
	"runtime"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// ballast makes one instance that is kept stand out from the noise of the heap.
type ballast struct{ _ [8 << 10]byte }

type visitor struct {
	*ballast
	list *hooks.List
}

func (v *visitor) visit(c *fiber.Ctx) error { return v.list.EmitHook(c.UserContext(), "visited", nil) }

func TestTenThousandReloadsLeaveNothingBehind(t *testing.T) {
	a := apptest.Start(t, app.LogHandler(slog.DiscardHandler), apptest.Env("TENON_RUN_DIR", t.TempDir()), apptest.Set("journal.maxFiles", 2),
		tu.Plugin("p",
			fx.Provide(func() *ballast { return new(ballast) }), di.Export[*ballast](di.Public),
			di.PerRequest(func(b *ballast, l *hooks.List) *visitor { return &visitor{b, l} }),
			fx.Invoke(func(self *plugin.Instance, l *hooks.List, r *http.Router, b *ballast) {
				l.InsertHook("visited")
				l.RegisterHook("visited", func(context.Context, any) error { runtime.KeepAlive(b); return nil })
				r.Use("pass", func(c *fiber.Ctx) error { return c.Next() }, http.Guard())
				r.Get("/", http.Action((*visitor).visit))
				self.AddLogHandler(slog.DiscardHandler)
				self.Go("idle", func(ctx context.Context) error { <-ctx.Done(); return nil })
			})))
	reload := func(times int) {
		for i := range times {
			tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
			if i%10 == 0 && a.Get("/").Status != 200 {
				t.Fatal("the plugin is not served")
			}
		}
	}
	heap := func() uint64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&m)
		return m.HeapAlloc
	}
	descriptors := func() int {
		entries, _ := os.ReadDir("/dev/fd")
		return len(entries)
	}

	reload(1)
	goroutines, files := runtime.NumGoroutine(), descriptors()+1 // the trace file may not be open yet
	reload(999)
	early := heap()
	reload(9000)

	tu.Eventually(t, "goroutines and descriptors are at their baseline", func() bool {
		return runtime.NumGoroutine() <= goroutines && descriptors() <= files
	})
	// 64 bytes left by each reload would exceed this.
	const noise = 512 << 10
	var late uint64
	defer func() { t.Logf("heap after 1,000 reloads: %d KiB; after 10,000: %d KiB", early>>10, late>>10) }()
	tu.Eventually(t, "the heap is back", func() bool { late = heap(); return late <= early+noise })
}
