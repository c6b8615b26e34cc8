package npm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/plugin"
)

type requirement struct {
	user *plugin.Instance
	spec string
}

// Require declares the modules of a plugin that depends on "npm". They are installed before its
// OnStart hooks run, and are in use until it is unloaded. [Modules.Required] returns them.
//
// The policy applies. Declaring a module is a request for it, so it is installed in mode Manual too.
// At boot the install has to fit in fx.StartTimeout, and in a later load in host.loadTimeout.
func Require(specs ...string) fx.Option {
	specs = slices.Clone(specs)
	// fx invokes a module before its parent, so this hook comes first wherever the option stands.
	return fx.Module("npm.Require", fx.Invoke(func(self *plugin.Instance, m *Modules, lc fx.Lifecycle) error {
		for _, spec := range specs {
			if _, err := m.policy.admit(spec); err != nil {
				return blame(fmt.Sprintf("plugin %q", self.Name()), spec, err)
			}
		}
		lc.Append(fx.StartHook(func(ctx context.Context) error { return m.require(ctx, self, specs) }))
		return nil
	}))
}

// Required returns a module that self has declared with [Require], by the same spec.
// It is there from self's OnStart hooks on.
func (m *Modules) Required(self *plugin.Instance, spec string) (Module, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	mod, ok := m.required[requirement{self, spec}]
	if !ok {
		return mod, blame(fmt.Sprintf("plugin %q", self.Name()), spec,
			fmt.Errorf("%w: give the same spec to npm.Require, and ask in an OnStart hook or later", ErrNotInstalled))
	}
	mod.Users = slices.Clone(mod.Users)
	return mod, nil
}

func (m *Modules) require(ctx context.Context, self *plugin.Instance, specs []string) error {
	const atOnce = 4
	var all sync.WaitGroup
	slots, errs := make(chan struct{}, atOnce), make([]error, len(specs))
	for i, spec := range specs {
		slots <- struct{}{}
		all.Go(func() {
			defer func() { <-slots }()
			errs[i] = m.requireOne(ctx, requirement{self, spec})
		})
	}
	all.Wait()
	return errors.Join(errs...)
}

func (m *Modules) requireOne(ctx context.Context, r requirement) error {
	mod, err := m.use(ctx, r.user, r.spec, plan{install: true, update: m.Mode() == AutoUpdate}, nil)
	if err != nil {
		return err
	}
	m.mu.Lock()
	m.required[r] = mod
	m.mu.Unlock()
	r.user.Record("requirement", r.spec, func(context.Context) error {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.required, r)
		return nil
	})
	return nil
}
