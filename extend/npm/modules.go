package npm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/tenonfx/tenon/plugin"
)

// Module is one installed version of a package, or a builtin of Node.
type Module struct {
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
	// Dir is the folder whose node_modules holds the package. It is empty for a builtin.
	Dir string `json:"dir,omitempty"`
	// Import is what to require from Dir: the name, with the sub-path if the spec had one.
	Import string `json:"import"`
	// Users names those that use it now, in any process that shares the run folder.
	Users       []string `json:"users"`
	Scope       string   `json:"scope,omitempty"`
	Description string   `json:"description,omitempty"`
	License     string   `json:"license,omitempty"`
	// Size is in bytes, and includes the dependencies.
	Size int64 `json:"size,omitempty"`
}

// Modules is the app's npm modules. It is safe for concurrent use.
//
// A spec is a name, with an optional sub-path and an optional version, range or tag: "qrcode",
// "semver@^7", "lodash/fp@4.17.21", "@scope/name@next". Or it is a builtin of Node, such as "node:os".
type Modules struct {
	set         settings
	policy      policy
	store       store
	packageJSON string // empty unless it is kept up to date
	log         *slog.Logger

	life   context.Context // ends at unload
	cancel context.CancelCauseFunc
	busy   sync.WaitGroup

	mu       sync.Mutex // guards required, and orders busy.Add before the end of life
	required map[requirement]Module
}

// Option changes one call.
type Option func(*request)

// Scope has the call work on the modules of one owner, such as a function. They are kept apart from
// all others, and [Modules.RemoveScope] removes them.
func Scope(name string) Option { return func(r *request) { r.scope = name } }

// Progress has fn called with each line of an install's progress, which is also logged. The calls come
// one at a time, and the install waits for each.
func Progress(fn func(line string)) Option { return func(r *request) { r.progress = fn } }

// Mode returns the mode. It is None if the app has no setting externalModules.
func (m *Modules) Mode() Mode { return m.policy.mode }

// Ensure is what a deploy calls. It checks spec against the policy, then finds, installs or updates
// the module as the mode says. user is for errors, and reads like `function "qr"`.
func (m *Modules) Ensure(ctx context.Context, user, spec string, opts ...Option) (Module, error) {
	mod, err := m.obtain(ctx, spec, m.deployPlan(), opts)
	if err == nil {
		err = m.declare(ctx, mod)
	}
	if err != nil {
		return Module{}, blame(user, spec, err)
	}
	return mod, nil
}

// Use is what a plugin or function calls as it starts. It checks spec against the policy and takes
// the best match that is installed, without the network. If there is none, it installs one if the
// mode has a deploy do so. The module then cannot be removed until self is unloaded.
func (m *Modules) Use(ctx context.Context, self *plugin.Instance, spec string, opts ...Option) (Module, error) {
	return m.use(ctx, self, spec, plan{install: m.deployPlan().install}, opts)
}

// Add installs a module on request, or takes a newer version of it, in any mode but None.
// The policy applies.
func (m *Modules) Add(ctx context.Context, spec string, opts ...Option) (Module, error) {
	mod, err := m.obtain(ctx, spec, plan{install: true, update: true, insist: true}, opts)
	return mod, blame("", spec, err)
}

func (m *Modules) deployPlan() plan {
	return plan{install: m.Mode() == Auto || m.Mode() == AutoUpdate, update: m.Mode() == AutoUpdate}
}

func (m *Modules) use(ctx context.Context, self *plugin.Instance, spec string, p plan, opts []Option) (Module, error) {
	user := fmt.Sprintf("plugin %q", self.Name())
	for {
		mod, err := m.obtain(ctx, spec, p, opts)
		if err != nil || mod.Dir == "" {
			return mod, blame(user, spec, err)
		}
		release, users, err := m.store.hold(ctx, mod.Dir, self.Name())
		if errors.Is(err, ErrNotInstalled) {
			continue // removed since it was found
		} else if err != nil {
			return Module{}, blame(user, spec, err)
		}
		self.Record("module", mod.Name+"@"+mod.Version, func(context.Context) error { return release() })
		mod.Users = users
		return mod, nil
	}
}

// begin bounds work that runs npm by the timeout and by the plugin's life.
func (m *Modules) begin(ctx context.Context) (_ context.Context, end func(), err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := context.Cause(m.life); err != nil {
		return nil, nil, err
	}
	m.busy.Add(1)
	ctx, cancel := context.WithCancelCause(ctx)
	detach := context.AfterFunc(m.life, func() { cancel(context.Cause(m.life)) })
	ctx, expire := context.WithTimeoutCause(ctx, m.set.Timeout,
		fmt.Errorf("%w: %s.timeout is %v", context.DeadlineExceeded, section, m.set.Timeout))
	return ctx, func() { expire(); detach(); cancel(nil); m.busy.Done() }, nil
}

// stop ends the installs that are under way, and waits until they have cleaned up.
func (m *Modules) stop(context.Context) error {
	m.mu.Lock()
	m.cancel(fmt.Errorf(`%w: plugin "npm" was unloaded`, context.Canceled))
	m.mu.Unlock()
	m.busy.Wait()
	return nil
}
