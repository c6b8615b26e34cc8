// Upgrade swaps the program of a guarded plugin under traffic, kills it once, and counts what went
// wrong. It exits 1 unless that is nothing, apart from the requests that the kill cost.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const clients = 64

func main() {
	swaps := flag.Int("swaps", 100, "how many times to swap the program")
	flag.Parse()
	if err := run(context.Background(), *swaps, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "upgrade:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, swaps int, out io.Writer) error {
	dir, err := os.MkdirTemp("", "upgrade")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := prepare(ctx, dir); err != nil {
		return err
	}
	descriptors := countDescriptors()
	u := &upgrade{dir: dir}
	var server *http.Server
	a := fx.New(app.Module(), app.Dir(dir), subprocess.Plugin, fx.Populate(&u.host, &server),
		app.LogHandler(slog.DiscardHandler), // the broken build and the kill are errors on purpose
		fx.Invoke(func(r *http.Router) {
			r.Get("/shop/main", func(c *fiber.Ctx) error { return c.SendString(c.GetRespHeader("X-Guard")) })
		}),
	)
	if err := a.Start(ctx); err != nil {
		return err
	}
	u.traffic = startTraffic(ctx, server.URL())
	for i := 0; i < swaps && err == nil; i++ {
		err = u.swap(ctx, i)
	}
	if err == nil {
		err = u.kill(ctx)
	}
	t := u.traffic
	t.stop()
	err = errors.Join(err, a.Stop(ctx))

	processes := lo.CountBy(lo.Uniq(u.pids), func(pid int) bool { return signal(pid, syscall.Signal(0)) == nil })
	_ = await(ctx, 2*time.Second, func() bool { return countDescriptors() <= descriptors }) // what is left is counted
	descriptors = max(countDescriptors()-descriptors, 0)
	_, _ = fmt.Fprintf(out, "%d swaps (%d refused), %d requests: %d failed, %d mixed, %d unguarded, %d leaked processes, %d leaked descriptors; the kill cost %d\n",
		swaps, u.refused, t.requests.Load(), t.failed.Load(), t.mixed.Load(), t.unguarded.Load(), processes, descriptors, t.cost.Load())
	if t.failed.Load()+t.mixed.Load()+t.unguarded.Load() > 0 || processes+descriptors > 0 {
		err = errors.Join(err, errors.New("not all counts are 0"))
	}
	return err
}

// prepare builds the three programs, and writes the app's config.
func prepare(ctx context.Context, dir string) error {
	for _, version := range []string{"1", "2", "broken"} {
		build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-ldflags", "-s -X main.version="+version, "-o", filepath.Join(dir, version),
			"github.com/tenonfx/tenon/examples/upgrade/shop")
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("build version %s: %w\n%s", version, err, out)
		}
	}
	return errors.Join(
		os.Mkdir(filepath.Join(dir, "config"), 0o700),
		os.WriteFile(filepath.Join(dir, "config", "plugin.yaml"), []byte("shop: {path: shop}\n"), 0o600),
		os.WriteFile(filepath.Join(dir, "config", "config.default.yaml"), []byte("http: {addr: '127.0.0.1:0'}\nsubprocess: {watch: false}\n"), 0o600),
		install(dir, "1"),
	)
}

func install(dir, version string) error {
	next := filepath.Join(dir, "next")
	return errors.Join(os.Link(filepath.Join(dir, version), next), os.Rename(next, filepath.Join(dir, "shop")), os.RemoveAll(next))
}

type upgrade struct {
	dir     string
	host    *plugin.Host
	traffic *traffic
	served  string
	refused int
	pids    []int
}

// swap installs the other version, or every fifth time the broken one, and reloads.
func (u *upgrade) swap(ctx context.Context, i int) error {
	u.served = cmp.Or(u.served, "1")
	version := lo.Ternary(i%5 == 4, "broken", lo.Ternary(u.served == "1", "2", "1"))
	if err := install(u.dir, version); err != nil {
		return err
	}
	switch _, err := u.host.Reload(ctx, "shop"); {
	case version == "broken" && err != nil:
		u.refused++
	case err != nil:
		return err
	default:
		u.served = version
	}
	return u.check(ctx)
}

// check makes sure that the right version is served, and notes its process.
func (u *upgrade) check(ctx context.Context) error {
	if got := u.traffic.get(ctx, "/shop/version", true); got.body != u.served || got.body == "broken" {
		return fmt.Errorf("version %q is served, and not %q", got.body, u.served)
	}
	pid, err := strconv.Atoi(u.traffic.get(ctx, "/pid", false).body)
	u.pids = append(u.pids, pid)
	return err
}

// kill ends the child, and waits for the same version to be back, whatever is at the path.
func (u *upgrade) kill(ctx context.Context) error {
	if err := errors.Join(u.check(ctx), install(u.dir, "broken")); err != nil {
		return err
	}
	pid := lo.LastOrEmpty(u.pids)
	u.traffic.kills.Add(1)
	defer u.traffic.kills.Add(1)
	if err := signal(pid, os.Kill); err != nil {
		return err
	}
	return errors.Join(await(ctx, 30*time.Second, func() bool {
		got := u.traffic.get(ctx, "/pid", false)
		return got.status == fiber.StatusOK && got.body != strconv.Itoa(pid)
	}), u.check(ctx))
}

func signal(pid int, sig os.Signal) error {
	p, err := os.FindProcess(pid)
	if err != nil {
		return err
	}
	return errors.Join(p.Signal(sig), p.Release())
}

func await(ctx context.Context, limit time.Duration, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !done() && ctx.Err() == nil {
		time.Sleep(5 * time.Millisecond)
	}
	return ctx.Err()
}

func countDescriptors() int {
	open, _ := os.ReadDir("/dev/fd") // each system that has subprocesses has it
	return len(open)
}
