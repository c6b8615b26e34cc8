package function

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/plugin"
)

const (
	kind   = "function"
	prefix = kind + "."
)

// Plugin is the plugin "function". It exports a [*Functions]. For modules, add npm.Plugin too.
var Plugin = plugin.New(
	plugin.Meta{Name: kind, Type: plugin.Simple, Dependencies: []plugin.Dependency{{Name: "npm", Optional: true}}},
	config.Section(kind, settings{
		Dir: "functions", Queue: 1000, Busy: 5 * time.Second, Initialize: time.Minute, Finalize: 3 * time.Second, MemoryMB: 256,
	}),
	fx.Provide(newFunctions), di.Export[*Functions](di.Public),
	fx.Invoke(insertHooks, presetFiles, runDry, addPanel),
	plugin.Deployer(func(_ context.Context, d plugin.Deployment) (fx.Option, error) {
		f, err := decode(d)
		// Exclusive, so that finalize has run before the next initialize.
		return fx.Options(plugin.Exclusive(), fx.Supply(f), fx.Invoke(load)), err
	}),
)

type settings struct {
	Dir                        string
	Hooks                      []string
	Env                        map[string]string
	Queue                      int
	Busy, Initialize, Finalize time.Duration
	MemoryMB                   int
	Node                       string
}

func (s settings) Validate() error {
	if s.Queue < 1 || s.MemoryMB < 16 || min(s.Busy, s.Initialize, s.Finalize) <= 0 {
		return errors.New("queue, busy, initialize and finalize must be above zero, and memoryMB at least 16")
	}
	return nil
}

func (s settings) limits() sandbox.Limits {
	return sandbox.Limits{Queue: s.Queue, Busy: s.Busy, Initialize: s.Initialize, Finalize: s.Finalize, MemoryMB: s.MemoryMB, NodePath: s.Node}
}

func encode(f Function) (plugin.Deployment, error) {
	spec, err := json.Marshal(f)
	return plugin.Deployment{Name: prefix + f.Name, Kind: kind, Spec: spec}, err
}

func decode(d plugin.Deployment) (f Function, err error) {
	if err := json.Unmarshal(d.Spec, &f); err != nil {
		return f, fmt.Errorf("%w: %w", ErrInvalid, err)
	} else if prefix+f.Name != d.Name {
		return f, fmt.Errorf("%w: it is deployed as %q, and must be as %q", ErrInvalid, d.Name, prefix+f.Name)
	}
	return f, f.validate()
}

// presetFiles has the boot deploy the app's own functions.
func presetFiles(fns *Functions, cfg *config.Config, log *slog.Logger) error {
	dir := fns.settings.Dir
	if dir == "" {
		return nil
	} else if !filepath.IsAbs(dir) {
		dir = filepath.Join(cfg.Dir(), dir)
	}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	errs, origin := []error{err}, map[string]string{}
	deployed := lo.KeyBy(fns.deployed(), func(f Function) string { return f.Name }) // none at boot
	for _, entry := range entries {
		name := entry.Name()
		if ext := strings.ToLower(filepath.Ext(name)); entry.IsDir() || name[0] == '.' || ext != ".js" && ext != ".json" {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		file := filepath.Join(fns.settings.Dir, name)
		imported, err := Import(file, data)
		errs = append(errs, err)
		for _, note := range imported.Notes {
			log.Warn("part of a file was not imported", "file", file, "why", note)
		}
		for _, f := range imported.Functions {
			if other, taken := origin[f.Name]; taken {
				errs = append(errs, fmt.Errorf("%w: %s and %s both have a %s; rename one", ErrInvalid, other, file, f.owner()))
			} else if err := fns.preset(f); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", file, err))
			} else if old, ok := deployed[f.Name]; ok && !bytes.Equal(marshal(old, ""), marshal(f, "")) {
				log.Warn("a file differs from the function that runs; only a boot or an import deploys it", "file", file, "function", f.Name)
			}
			origin[f.Name] = file
		}
	}
	return errors.Join(errs...)
}

func (fns *Functions) preset(f Function) error {
	// Without Node.js this function will fail, and the app still serves.
	if err := fns.check(f); err != nil && !errors.Is(err, ErrNoNode) {
		return err
	}
	d, err := encode(f)
	if err != nil {
		return err
	}
	return fns.self.Preset(d)
}
