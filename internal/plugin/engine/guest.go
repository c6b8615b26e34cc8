package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// Hosted is the option of main that makes the app a subprocess of another. It then reads no files.
type Hosted struct{ Config settings.Parent }

// Parent is what the instance in a subprocess leaves to the host that runs it.
type Parent interface {
	kernel.Parent
	Link() *link.Link
	Do(ctx context.Context, step kernel.Step, fn func(context.Context) error) error
}

// Parent returns nil unless the instance is a Guest's.
func (in *Instance) Parent() Parent {
	parent, _ := in.owner.Parent.(Parent)
	return parent
}

// Guest is the one plugin that a subprocess runs for its parent.
type Guest struct {
	*Instance
	cohort *cohort
	config settings.Parent
}

// NewGuest stages a plugin beside those that the running app has, which stand in for its dependencies.
func (h *Host) NewGuest(decl *catalog.Decl, parent Parent, config settings.Parent) *Guest {
	b, owner := h.changer.builder, h.boot.k.NewOwner(decl.Name)
	owner.Parent = parent
	in := b.newInstance(owner, &catalog.Entry{Meta: decl.Meta, Decl: decl})
	return &Guest{in, b.newCohort([]*Instance{in}, append(slices.Clone(h.changer.inventory.loaded), in)), config}
}

// Step takes one.
func (g *Guest) Step(ctx context.Context, step TwinStep) error {
	c := g.cohort
	ctx, end := c.enter(ctx)
	defer end()
	switch step {
	case TwinSetup:
		return inOrder(ctx, c.resolve, g.readConfig, c.setup)
	case TwinValidate:
		return cmp.Or(g.store.Pull(), c.validate(ctx, g.store, nil))
	case TwinBuild:
		// A restart has no validation: its settings are the same as before.
		return cmp.Or(g.store.Pull(), g.store.Freeze(nil), inOrder(ctx, c.build, c.check))
	case TwinStart:
		return c.runOnStarts(ctx)
	case TwinGates:
		return cmp.Or(c.explain(runGates(ctx, c.members)), c.review(ctx))
	case TwinServe:
		defer c.activate()
		return c.k.Commit(c.set)
	case TwinClose:
		g.abandonStarts()
		c.k.Drain(ctx, []*kernel.Owner{g.owner})
		g.owner.Reach(order.BeforeClose)
	}
	return nil
}

func (g *Guest) readConfig(context.Context) (err error) {
	env := g.builder.env
	g.store, err = settings.Load(settings.Input{
		Dir: env.dir, Env: env.name, Vars: settings.ProcessVars(os.Environ()), Plugins: []settings.Source{g.source()}, Parent: g.config,
	})
	return err
}

// Phase runs a handler of one of the host's hooks, with config as the parent has it by now.
func (g *Guest) Phase(run func() error) error {
	if err := g.store.Pull(); err != nil {
		return err
	}
	return g.cohort.explain(run())
}

// refusals provides what would tell of the subprocess, where the plugin means the app.
func (in *Instance) refusals(constructors []any) []any {
	return lo.Map(constructors, func(constructor any, _ int) any {
		t := reflect.TypeOf(constructor).Out(0)
		if !slices.Contains([]string{"*hooks.Journal", "*hooks.Consumers", "*plugin.Host"}, t.String()) {
			return constructor
		}
		err := fmt.Errorf("a plugin in a subprocess cannot take %v; compile it in, or use the console's API: %w", t, errors.ErrUnsupported)
		return reflect.MakeFunc(reflect.FuncOf(nil, []reflect.Type{t, reflect.TypeFor[error]()}, false), func([]reflect.Value) []reflect.Value {
			return []reflect.Value{reflect.Zero(t), reflect.ValueOf(&err).Elem()}
		}).Interface()
	})
}
