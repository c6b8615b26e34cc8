package apptest

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"time"
	"weak"

	"github.com/samber/lo"
	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/plugin"
)

// CheckUnload fails the test, naming what leaked, unless a plugin reloads and unloads cleanly.
// use, which may be nil, puts each instance to work. The plugin is loaded again at the end.
//
// It finds failed undos, work that had to be cut, goroutines, open files and sockets, effects
// registered through another plugin, and an instance that something still refers to. Goroutines and
// files belong to the whole process, so don't call it in a parallel test.
func (a *App) CheckUnload(name string, use func()) {
	a.t.Helper()
	if use == nil {
		use = func() {}
	}
	if err := a.checkUnload(name, use); err != nil {
		a.t.Errorf("plugin %q does not unload cleanly:\n%v", name, err)
	}
}

func (a *App) checkUnload(name string, use func()) error {
	ctx := a.t.Context()
	// A first round starts what is started once for the process or for a dependency.
	use()
	if err := clean(a.Host.Unload(ctx, name, plugin.Cascade())); err != nil {
		return err
	}
	a.client.CloseIdleConnections()
	goroutines, effects := goleak.IgnoreCurrent(), a.Journal.State().Effects()

	// The collector closes a file that was dropped, which would hide the leak.
	percent := debug.SetGCPercent(-1)
	instances, leakedFiles, err := a.rounds(name, use)
	if debug.SetGCPercent(percent); err != nil {
		return err
	}
	return errors.Join(
		leakedFiles,
		a.settle(func() error {
			return errors.Join(
				goleak.Find(goroutines),
				more("an effect registered through another owner", describe(effects), describe(a.Journal.State().Effects())),
				collected(instances),
			)
		}),
		clean(a.Host.Load(ctx, name, plugin.Cascade())),
	)
}

// rounds repeats while the open files grow: a dependency's pool stops growing, and a leak doesn't.
func (a *App) rounds(name string, use func()) (instances []weak.Pointer[kernel.Owner], leakedFiles, err error) {
	const last = 8
	ctx := a.t.Context()
	for round := 1; ; round++ {
		files := openFiles()
		if err := clean(a.Host.Load(ctx, name, plugin.Cascade())); err != nil {
			return nil, nil, err
		}
		instances = append(instances, a.instance(name))
		use()
		if err := clean(a.Host.Reload(ctx, name)); err != nil {
			return nil, nil, fmt.Errorf("%w\nif two instances cannot exist side by side, add plugin.Exclusive()", err)
		}
		instances = append(instances, a.instance(name))
		use()
		if err := clean(a.Host.Unload(ctx, name, plugin.Cascade())); err != nil {
			return nil, nil, err
		}
		a.client.CloseIdleConnections()
		check := func() error { return more("an open file or socket", files, openFiles()) }
		if check() == nil {
			return instances, nil, nil
		} else if round == last {
			return instances, a.settle(check), nil
		}
	}
}

func clean(r plugin.Report, err error) error {
	return errors.Join(err, more("work that did not finish by itself", nil, r.Cut))
}

// settle gives what is on its way out as long as an undo may take.
func (a *App) settle(check func() error) error {
	tick, deadline := time.NewTicker(10*time.Millisecond), time.Now().Add(a.kernel().Timeouts().UndoTimeout)
	defer tick.Stop()
	for {
		if err := check(); err == nil || (<-tick.C).After(deadline) {
			return err
		}
	}
}

func (a *App) kernel() *kernel.Kernel { return (*hooklist.View)(a.Hooks).Owner().K }

func (a *App) instance(name string) weak.Pointer[kernel.Owner] {
	o, _ := lo.Find(a.kernel().Current().Owners, func(o *kernel.Owner) bool { return o.Name == name })
	return weak.Make(o)
}

func collected(instances []weak.Pointer[kernel.Owner]) error {
	runtime.GC()
	if slices.ContainsFunc(instances, func(p weak.Pointer[kernel.Owner]) bool { return p.Value() != nil }) {
		return errors.New("an unloaded instance is still in memory: a goroutine, a package's variable or another plugin " +
			"refers to its list, router, logger, context or a handle")
	}
	return nil
}

// more returns an error for each line that after has more often than before.
func more(what string, before, after []string) (err error) {
	had := lo.CountValues(before)
	for _, line := range after {
		if had[line]--; had[line] < 0 {
			err = errors.Join(err, fmt.Errorf("%s: %s", what, line))
		}
	}
	return err
}

func describe(effects []journal.Effect) []string {
	return lo.Map(effects, func(e journal.Effect, _ int) string {
		return fmt.Sprintf("%s %s of %s (%s)", e.Type, e.Name, kernel.Describe(e.Owner), e.At)
	})
}

// openFiles names what the process has open, where the system tells that: on Linux.
func openFiles() []string {
	const dir = "/proc/self/fd/"
	entries, _ := os.ReadDir(dir)
	return lo.FilterMap(entries, func(e os.DirEntry, _ int) (string, bool) {
		target, err := os.Readlink(dir + e.Name())
		return target, err == nil
	})
}
