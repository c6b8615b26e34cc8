package function

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

// running holds the functions that are loaded.
const running extend.Registry[*instance] = "function"

// Functions is the app's functions. It is safe for concurrent use.
type Functions struct {
	settings settings
	self     *plugin.Instance
	host     *plugin.Host
	list     *hooks.List
	journal  *hooks.Journal
	log      *slog.Logger
	npm      *npm.Modules // nil without that plugin
	config   *config.Config
	contexts contexts
	requests requests
	roster   atomic.Pointer[roster]
	outlets  outlets
	pending  tally // of all functions
	debut    debut
}

type needs struct {
	fx.In
	Settings settings
	Self     *plugin.Instance
	Host     *plugin.Host
	List     *hooks.List
	Journal  *hooks.Journal
	Log      *slog.Logger
	Config   *config.Config
	NPM      *npm.Modules `optional:"true"`
}

func newFunctions(n needs) *Functions {
	return &Functions{settings: n.Settings, self: n.Self, host: n.Host, list: n.List, journal: n.Journal, log: n.Log, npm: n.NPM, config: n.Config}
}

// Info is a deployed function, and how it is doing in this process.
type Info struct {
	Function Function `json:"function"`
	// State is "starting", "ready", "failed" or "unloaded".
	State string `json:"state"`
	// Error says why it failed, and Fault where.
	Error string `json:"error,omitempty"`
	Fault *Fault `json:"fault,omitempty"`
	// Lacks is what it uses that the embedded engine lacks. With no Engine, it then runs on Node.js, if that is installed.
	Lacks []string `json:"lacks,omitempty"`
	// Status is what it last gave to node.status.
	Status json.RawMessage `json:"status,omitempty"`
}

// Deploy adds functions, or replaces those of the same names. It first checks them all and sees to
// their modules, as the npm plugin's mode says; opts are for that. It then deploys them in order,
// and stops at a failure, which leaves that function as it was. It doesn't wait for initialize.
func (fns *Functions) Deploy(ctx context.Context, functions []Function, opts ...npm.Option) error {
	if twice := lo.FindDuplicatesBy(functions, func(f Function) string { return f.Name }); len(twice) > 0 {
		return fmt.Errorf("%w: %s is given twice", ErrInvalid, twice[0].owner())
	}
	if err := errors.Join(lo.Map(functions, func(f Function, _ int) error { return fns.check(f) })...); err != nil {
		return err
	}
	for _, f := range functions {
		if _, err := fns.modules(f, opts, func(spec string, opts []npm.Option) (npm.Module, error) {
			return fns.npm.Ensure(ctx, f.owner(), spec, opts...)
		}); err != nil {
			return err
		}
		// One may listen to a hook that only a later one brings.
		for _, hook := range f.emits() {
			release, err := fns.claim(ctx, hook)
			if err != nil {
				return fmt.Errorf("%s: %w", f.owner(), err)
			}
			defer release()
		}
	}
	for _, f := range functions {
		d, err := encode(f)
		if err == nil {
			_, err = fns.host.Deploy(ctx, d)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// modules finds each of f's with get.
func (fns *Functions) modules(f Function, opts []npm.Option, get func(string, []npm.Option) (npm.Module, error)) ([]sandbox.Module, error) {
	var found []sandbox.Module
	for _, m := range f.Modules {
		if fns.npm == nil {
			return nil, fmt.Errorf(`%s: module %q: %w: the plugin "npm" is not loaded; add npm.Plugin to fx.New`, f.owner(), m.Spec, npm.ErrRefused)
		}
		opts := opts
		if m.Private {
			opts = append(slices.Clip(opts), npm.Scope(prefix+f.Name))
		}
		module, err := get(m.Spec, opts)
		if err != nil {
			return nil, err
		}
		found = append(found, sandbox.Module{Var: m.Var, Name: module.Import, Dir: module.Dir})
	}
	return found, nil
}

// Remove finalizes a function and forgets it, with its context and its private modules. One that
// is also a file of the app's is back at the next boot.
func (fns *Functions) Remove(ctx context.Context, name string) error {
	_, err := fns.host.Remove(ctx, prefix+name)
	if errors.Is(err, plugin.ErrNotDeployed) {
		return fmt.Errorf("%w: %q", ErrNotFound, name)
	} else if err != nil && !errors.Is(err, plugin.ErrUnclean) {
		return err
	}
	if fns.contexts.keep(fns.everyone()); fns.npm != nil {
		err = errors.Join(err, fns.npm.RemoveScope(ctx, prefix+name))
	}
	return err
}

// roster is the deployments, decoded. It is never changed.
type roster struct {
	from      []plugin.Deployment
	functions []Function
	emitted   []string // the hooks that outputs are wired to
}

// everyone decodes only after a change: each function's load asks, and a boot may have thousands.
func (fns *Functions) everyone() *roster {
	from, last := fns.host.Deployments(), fns.roster.Load()
	if last != nil && slices.EqualFunc(from, last.from, func(a, b plugin.Deployment) bool { return a.Name == b.Name && bytes.Equal(a.Spec, b.Spec) }) {
		return last
	}
	all := &roster{from: from, functions: decodeAll(from)}
	all.emitted = lo.FlatMap(all.functions, func(f Function, _ int) []string { return f.emits() })
	fns.roster.Store(all)
	return all
}

func decodeAll(all []plugin.Deployment) []Function {
	return lo.FilterMap(all, func(d plugin.Deployment, _ int) (Function, bool) {
		f, _ := decode(d) // its load says what is wrong
		f.Name = strings.TrimPrefix(d.Name, prefix)
		return f, d.Kind == kind
	})
}

// deployed returns them by name, loaded or not. They are shared, so the caller must not change them.
func (fns *Functions) deployed() []Function { return fns.everyone().functions }

// List returns the deployed functions, by name.
func (fns *Functions) List(ctx context.Context) ([]Info, error) {
	entries, err := running.All(ctx, fns.self)
	if err != nil {
		return nil, err
	}
	loaded := lo.SliceToMap(entries, func(e extend.Entry[*instance]) (string, *instance) { return e.Name, e.Value })
	plugins := lo.KeyBy(fns.journal.State().Plugins(), func(p journal.Plugin) string { return p.Name })
	return lo.Map(decodeAll(fns.host.Deployments()), func(f Function, _ int) Info {
		if in := loaded[f.Name]; in != nil {
			return in.info()
		} else if p := plugins[prefix+f.Name]; p.Status == journal.LoadFailed {
			return Info{Function: f, State: "failed", Error: p.Detail}
		}
		return Info{Function: f, State: "unloaded"}
	}), nil
}

// Send gives a function a message, a JSON object, and returns once it is done with it: with what
// it sent meanwhile, even if it also failed. Those outputs go down their wires too.
func (fns *Functions) Send(ctx context.Context, name string, msg json.RawMessage) (outputs []Output, err error) {
	err = fns.with(ctx, name, func(in *instance) error {
		return in.self.Do(ctx, "message", func(ctx context.Context) (err error) {
			outputs, err = in.handle(ctx, msg)
			return err
		})
	})
	return outputs, err
}

// with calls fn for a loaded function, and again for its successor if it was being replaced.
func (fns *Functions) with(ctx context.Context, name string, fn func(*instance) error) (err error) {
	for last := (*instance)(nil); ; {
		in, lookup := running.Get(ctx, fns.self, name)
		if errors.Is(lookup, extend.ErrNotFound) {
			return fmt.Errorf("%w: %q", ErrNotFound, name)
		} else if lookup != nil || in == last {
			return errors.Join(err, lookup)
		}
		if last, err = in, fn(in); !errors.Is(err, hooks.ErrRetired) && !errors.Is(err, sandbox.ErrClosed) {
			return err
		}
	}
}
