package function

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/plugin"
)

// folder is the app's own functions. After the boot, one goroutine has it.
type folder struct {
	*Functions
	inForce map[string]Function // each as its file was when it was last deployed
	noted   map[string]bool
}

type watching struct {
	fx.In
	Watcher *watcher.Watcher `optional:"true"`
}

// presetFiles has the boot deploy the app's own functions, and follows their files.
func presetFiles(fns *Functions, w watching) (err error) {
	if fns.settings.Dir == "" {
		return nil
	}
	d := &folder{Functions: fns, noted: map[string]bool{}}
	d.inForce, err = d.read()
	if err != nil {
		return err
	}
	deployed := byName(fns.deployed()) // none at boot
	for name, f := range d.inForce {
		deployment, err := encode(f)
		if err == nil {
			err = fns.self.Preset(deployment)
		}
		if err != nil {
			return err
		}
		if old, ok := deployed[name]; ok && !same(old, f) {
			fns.log.Warn("a file differs from the function that runs; only a boot or an import deploys it", "function", name)
		}
	}
	if w.Watcher == nil || !lo.FromPtrOr(fns.settings.Watch, fns.config.Env() == "local") {
		return nil
	}
	return d.follow(w.Watcher)
}

func byName(all []Function) map[string]Function {
	return lo.KeyBy(all, func(f Function) string { return f.Name })
}

func same(a, b Function) bool { return bytes.Equal(marshal(a, ""), marshal(b, "")) }

// read imports and checks all the files.
func (d *folder) read() (map[string]Function, error) {
	dir := d.settings.Dir
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(d.config.Dir(), dir)
	}
	all, origin := map[string]Function{}, map[string]string{}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return all, nil
	}
	errs := []error{err}
	for _, entry := range entries {
		name := entry.Name()
		if ext := strings.ToLower(filepath.Ext(name)); entry.IsDir() || name[0] == '.' || ext != ".js" && ext != ".json" {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		file := filepath.Join(d.settings.Dir, name)
		imported, err := Import(file, data)
		imported.avoid(all, false)
		d.note(file, imported.Notes)
		usable, unusable := d.sift(file, imported.Functions)
		errs = append(errs, err, unusable)
		for _, f := range imported.Functions {
			if other, taken := origin[f.Name]; taken {
				errs = append(errs, fmt.Errorf("%w: %s and %s both have a %s; rename one", ErrInvalid, other, file, f.owner()))
			}
			origin[f.Name] = file
		}
		maps.Copy(all, byName(usable))
	}
	return all, errors.Join(errs...)
}

// note logs each note once, however often the files are read.
func (d *folder) note(file string, notes []string) {
	for _, note := range notes {
		if !d.noted[file+note] {
			d.log.Warn("part of a file was not imported as it is", "file", file, "why", note)
		}
		d.noted[file+note] = true
	}
}

// sift leaves out the functions whose code is bad. That is an error if the file has no other, or if
// a version of one is in force, which a slip in an edit should not take away.
func (d *folder) sift(file string, all []Function) (usable []Function, err error) {
	var errs []error
	bad := map[string]error{}
	for _, f := range all {
		if old, ok := d.inForce[f.Name]; ok && same(old, f) {
			usable = append(usable, f)
		} else if err := d.check(f); err == nil || errors.Is(err, ErrNoNode) { // which then fails alone, and the app still serves
			usable = append(usable, f)
		} else {
			bad[f.Name] = fmt.Errorf("%s: %w", file, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(bad)) {
		err := bad[name]
		if len(usable) > 0 && !lo.HasKey(d.inForce, name) {
			err = d.self.Report(plugin.Finding{Code: "function-skipped", Subject: name, At: file, Text: err.Error() + ", so it is left out", Fix: "mend it or disable it"})
		}
		errs = append(errs, err)
	}
	return usable, errors.Join(errs...)
}

// follow deploys in a goroutine of its own, which an unload can end while it waits for its turn.
func (d *folder) follow(w *watcher.Watcher) error {
	saved := make(chan struct{}, 1)
	watch := w.Watch(d.self, d.settings.Dir, func(context.Context, []string) error {
		select {
		case saved <- struct{}{}:
		default:
		}
		return nil
	})
	return errors.Join(watch.Err(), d.self.Go("follow saves", func(ctx context.Context) error {
		for {
			select {
			case <-saved:
				if err := d.catchUp(ctx); err != nil && ctx.Err() == nil && !errors.Is(err, plugin.ErrNotRunning) {
					d.log.Error("the save was refused, and the old version keeps serving", "error", err)
				}
			case <-ctx.Done():
				return nil
			}
		}
	}).Err())
}

// catchUp brings this process in line with the files. It stores nothing, which would hide them from the next boot.
func (d *folder) catchUp(ctx context.Context) error {
	files, err := d.read()
	if err != nil {
		return err
	}
	deployed := byName(d.deployed())
	// Removals come first: a function that was renamed still has its route.
	names := slices.Concat(lo.Without(lo.Keys(d.inForce), lo.Keys(files)...), slices.Sorted(maps.Keys(files)))
	var errs []error
	for _, name := range names {
		old, had := d.inForce[name]
		f, has := files[name]
		runs, isDeployed := deployed[name]
		if had && has && same(old, f) {
			continue
		} else if isDeployed && !same(runs, old) {
			d.log.Warn("the save is not in force: a deployment hides the file until it is removed", "function", name)
			continue
		}
		if err := d.apply(ctx, name, f, has, isDeployed); err != nil && !errors.Is(err, plugin.ErrUnclean) {
			errs = append(errs, err)
			continue
		}
		delete(d.inForce, name)
		if has {
			d.inForce[name] = f
		}
		d.log.Info("the save is in force", "function", name, "removed", !has)
	}
	return errors.Join(errs...)
}

func (d *folder) apply(ctx context.Context, name string, f Function, has, isDeployed bool) (err error) {
	if has {
		var deployment plugin.Deployment
		deployment, err = encode(f)
		if err == nil {
			_, err = d.host.Deploy(ctx, deployment, plugin.Unstored())
		}
	} else if isDeployed {
		_, err = d.host.Remove(ctx, prefix+name, plugin.Unstored())
	}
	return err
}
