// Hotswap reloads a guarded plugin under traffic, with some reloads failing on purpose, and counts
// what went wrong. It exits 1 unless that is nothing.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const clients = 64

type result struct {
	Reloads          int   `json:"reloads"`
	RolledBack       int   `json:"rolled_back"`
	Requests         int64 `json:"requests"`
	Failed           int64 `json:"failed"`
	Mixed            int64 `json:"mixed"`
	Unguarded        int64 `json:"unguarded"`
	LeakedGoroutines int   `json:"leaked_goroutines"`
}

func (r result) clean() bool { return r.Failed+r.Mixed+r.Unguarded == 0 && r.LeakedGoroutines == 0 }

func main() {
	reloads := flag.Int("reloads", 1000, "how many reloads to make")
	asJSON := flag.Bool("json", false, "print the result as JSON")
	if flag.Parse(); *reloads < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	r, err := run(context.Background(), *reloads)
	if *asJSON {
		err = errors.Join(err, json.NewEncoder(os.Stdout).Encode(r))
	} else {
		fmt.Printf("%d reloads (%d rolled back), %d requests: %d failed, %d mixed, %d unguarded, %d leaked goroutines\n",
			r.Reloads, r.RolledBack, r.Requests, r.Failed, r.Mixed, r.Unguarded, r.LeakedGoroutines)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "hotswap:", err)
	}
	if err != nil || !r.clean() {
		os.Exit(1)
	}
}

func run(ctx context.Context, reloads int, extra ...fx.Option) (r result, err error) {
	baseline := goroutines()
	s := &script{}
	var host *plugin.Host
	var server *http.Server
	a := fx.New(
		app.Module(), auth, shop, fx.Options(extra...),
		fx.Supply(s), di.Export[*script](di.Public),
		// The reloads that fail on purpose are warnings.
		app.LogHandler(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError})),
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.addr", "127.0.0.1:0") }),
		fx.Populate(&host, &server),
	)
	if err := a.Start(ctx); err != nil {
		return r, err
	}

	var t tally
	var running sync.WaitGroup
	stop, answered := make(chan struct{}), make(chan struct{})
	for range clients {
		running.Go(func() { t.drive(server.Addr(), s, stop, answered) })
	}
	gone := lo.Async0(running.Wait)
	for ; r.Reloads < reloads && err == nil; r.Reloads++ {
		select {
		case <-answered: // so every version meets traffic
			err = r.reload(ctx, host, s)
		case <-gone:
			err = errors.New("every client has lost its connection")
		}
	}
	close(stop)
	running.Wait()
	err = errors.Join(err, a.Stop(ctx))

	r.Requests, r.Failed, r.Mixed, r.Unguarded = t.requests.Load(), t.failed.Load(), t.mixed.Load(), t.unguarded.Load()
	r.LeakedGoroutines = leaked(baseline)
	return r, err
}

// reload makes the next reload. Every third is of the guard, which rebuilds shop too, and every fifth fails.
func (r *result) reload(ctx context.Context, host *plugin.Host, s *script) error {
	name, doomed := lo.Ternary(r.Reloads%3 == 2, "auth", "shop"), r.Reloads%5 == 4
	if doomed {
		s.failAt.Store(inBuild + int64(r.RolledBack)%inDidReady)
	}
	_, err := host.Reload(ctx, name)
	switch {
	case doomed && errors.Is(err, errOnPurpose):
		r.RolledBack++
		return nil
	case doomed && err == nil:
		return errors.New("a reload that should have failed went through")
	}
	return err
}

// leaked counts the goroutines above baseline, once those that are ending have had time to.
func leaked(baseline int) int {
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(2 * time.Second); goroutines() > baseline && time.Now().Before(deadline); {
		<-tick.C
	}
	return max(0, goroutines()-baseline)
}

// goroutines leaves out the clock that fasthttp starts once for the process.
func goroutines() int {
	stacks := make([]byte, 8<<10*runtime.NumGoroutine())
	stacks = stacks[:runtime.Stack(stacks, true)]
	return runtime.NumGoroutine() - strings.Count(string(stacks), "created by github.com/valyala/fasthttp.updateServerDate")
}
