package function

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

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
	plugin.Meta{Name: kind, Type: plugin.Simple, Dependencies: []plugin.Dependency{{Name: "npm", Optional: true}, {Name: "watcher", Optional: true}}},
	config.Section(kind, settings{
		Dir: "functions", Queue: 1000, Busy: 5 * time.Second, Initialize: time.Minute, Finalize: 3 * time.Second, MemoryMB: 256,
		Answer: 30 * time.Second,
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
	Answer                     time.Duration
	DefaultStores              []string
	Watch                      *bool // if it is not set, in local only
	MemoryMB                   int
	Node                       string
}

func (s settings) Validate() error {
	if s.Queue < 1 || s.MemoryMB < 16 || min(s.Busy, s.Initialize, s.Finalize, s.Answer) <= 0 {
		return errors.New("queue, busy, initialize, finalize and answer must be above zero, and memoryMB at least 16")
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
