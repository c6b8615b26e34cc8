package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"

	"github.com/samber/lo"
	"go.uber.org/dig"
	"go.uber.org/fx"
	"go.uber.org/fx/fxevent"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// resolve finds the instance's options: in its declaration, or through a deployer or a loader.
func (in *Instance) resolve(ctx context.Context, loaded map[string]*Instance) error {
	hollow := in.builder.env.role.Agent && !in.IsAgentPart()
	switch {
	case in.entry.Decl != nil:
		in.options, in.payloads = in.entry.Decl.Options, in.entry.Decl.Payloads
	case hollow:
		in.options = []fx.Option{config.Files(os.DirFS(in.entry.Path))}
	case in.entry.Kind != "":
		option, err := in.runDeployer(ctx, loaded[in.entry.Kind])
		if err != nil {
			return err
		}
		in.options = []fx.Option{option}
	default:
		option, err := in.runLoaders(ctx)
		if err != nil {
			return err
		}
		in.options = []fx.Option{option, config.Files(os.DirFS(in.entry.Path))}
	}
	if in.entry.Decl == nil {
		in.payloads = directive.Find(in.options)
	}
	if parts := directive.Of[AgentPart](in.payloads); len(parts) > 0 && (in.entry.Decl == nil || in.IsAgentPart()) {
		return fmt.Errorf("%v: plugin.Agent (%s) belongs directly in plugin.New or main", in.owner, parts[0].At)
	} else if err := checkPlacement(in.payloads); err != nil {
		return fmt.Errorf("%v: %w", in.owner, err)
	} else if hollow {
		in.hollow()
	}
	return nil
}

func (in *Instance) runLoaders(ctx context.Context) (fx.Option, error) {
	for _, l := range directive.Of[Loader](in.builder.main.payloads) {
		var option fx.Option
		err := in.owner.Run(ctx, kernel.Step{Type: "loader", Name: l.Name, At: l.At}, func(ctx context.Context) (err error) {
			option, err = l.Load(ctx, in.entry.Path, in.entry.Meta)
			return err
		})
		if err != nil {
			return nil, err
		} else if option != nil {
			return option, nil
		}
	}
	return nil, fmt.Errorf("%v: no loader takes the folder %s; add a plugin.Loader for it to main", in.owner, in.entry.Path)
}

func (in *Instance) declare(loaded map[string]*Instance) (err error) {
	var deps []*scope.Unit
	for _, d := range in.entry.Dependencies {
		// Even in one process, an agent part sees only what it would in the agent.
		if dep := loaded[d.Name]; dep != nil && dep.IsAgentPart() == in.IsAgentPart() {
			deps = append(deps, dep.unit)
		}
	}
	in.unit, err = in.builder.services.Plugin(in.owner, in.payloads, deps)
	return err
}

// survey is build without the invokes. It fails, having read the plugin's graph.
func (in *Instance) survey(loaded map[string]*Instance) error {
	if err := in.declare(loaded); err != nil {
		return err
	}
	_, err := in.builder.newApp(fxevent.NopLogger, func(c *dig.Container, app fx.Shutdowner) error {
		return errors.Join(in.inject(c, app), errors.New("only surveyed"))
	}, fx.Module(in.owner.Name, in.options...), in.unit.Explain)
	return err
}

// build runs the plugin's options in an fx app of its own. That app is never started: its
// lifecycle is the host's, and what remains of it is what its services refer to.
func (in *Instance) build(ctx context.Context, loaded map[string]*Instance) error {
	if err := in.declare(loaded); err != nil {
		return err
	}
	at := ""
	if in.entry.Decl != nil {
		at = in.entry.Decl.At
	}
	return in.owner.Run(ctx, kernel.Step{Type: "build", At: at}, func(ctx context.Context) error {
		t := &tracer{owner: in.owner, parent: kernel.From(ctx).Span}
		defer t.unwind()
		container, err := in.builder.newApp(t, in.inject, fx.Module(in.owner.Name, in.options...), in.unit.Explain) // package scope finds it by that name
		if err != nil {
			return err
		}
		if twin := in.Twin(); twin != nil {
			if err := twin.Step(ctx, TwinBuild); err != nil {
				return err
			}
		}
		return in.unit.Link(container)
	})
}

// together joins functions that take nothing and return one value.
func together(constructors []any) any {
	types := lo.Map(constructors, func(fn any, _ int) reflect.Type { return reflect.TypeOf(fn).Out(0) })
	return reflect.MakeFunc(reflect.FuncOf(nil, types, false), func([]reflect.Value) []reflect.Value {
		return lo.Map(constructors, func(fn any, _ int) reflect.Value { return reflect.ValueOf(fn).Call(nil)[0] })
	}).Interface()
}

func (in *Instance) inject(c *dig.Container, app fx.Shutdowner) error {
	// One constructor for all is much cheaper. It fails if the plugin provides one of the types itself,
	// and then its own is meant.
	constructors := in.builder.front.Constructors(in)
	if in.Parent() != nil {
		constructors = in.refusals(constructors)
	}
	if in.Parent() != nil || c.Provide(together(constructors)) != nil {
		for _, constructor := range constructors {
			_ = c.Provide(constructor)
		}
	}
	return errors.Join(
		c.Decorate(func() (fx.Lifecycle, fx.Shutdowner) { return in.Lifecycle(), in.builder.shutdowner }),
		in.unit.Provide(c, app),
	)
}
