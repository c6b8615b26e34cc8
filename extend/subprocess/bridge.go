package subprocess

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/internal/bridge"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/remote"
	"github.com/tenonfx/tenon/plugin"
)

// kit has both ends of what a child can use of the bundled plugins.
func kit() remote.Kit {
	return remote.Kit{
		Parent: func(meta catalog.Meta) fx.Option {
			if slices.ContainsFunc(meta.Dependencies, func(d catalog.Dependency) bool { return d.Name == "schedule" }) {
				return fx.Invoke(serveKinds, serveJobs)
			}
			return fx.Invoke(serveKinds)
		},
		Child: fx.Options(
			fx.Supply(new(schedule.Scheduler)), di.Export[*schedule.Scheduler](di.Public),
			fx.Invoke(func(self *plugin.Instance) { bridge.Parents.Add(self, "host", forward) }),
		),
	}
}

// bridged is an effect on its way to the host.
type bridged[S any] struct {
	Spec S
	Fn   string
}

func forward(self *plugin.Instance, kind, name string, spec any, fn func(context.Context, string) (any, error)) *hooks.Handle {
	in := (*engine.Instance)(self)
	if in.Parent() == nil {
		return self.Refuse(kind, name, errors.New("only the plugin that is served can add that, and not one that was given beside it"))
	}
	l := in.Parent().Link()
	exported := link.Export(l, func(ctx context.Context, argument string) (any, error) {
		ctx, end := in.Owner().Visit(ctx, kernel.VisitInfo{Kind: kind, Name: name})
		defer end()
		return fn(ctx, argument)
	})
	event := journal.Event{Type: kind, Name: name, At: source.Outer().String()}
	return (*hooks.Handle)(in.Owner().Forward(event, kind, bridged[any]{spec, exported}, nil).Handle())
}

func effect(h *hooks.Handle) *kernel.Effect { return (*kernel.Handle)(h).Effect() }

type scheduling struct {
	fx.In
	Self      *plugin.Instance
	Scopes    *di.Scopes
	Scheduler *schedule.Scheduler `optional:"true"`
}

func serveJobs(in scheduling) {
	if in.Scheduler == nil {
		return
	}
	m := remote.Of(in.Self)
	kernel.Serve(&m.Kinds, "job", func(job bridged[schedule.Job]) *kernel.Effect {
		job.Spec.Run = func(ctx context.Context) error { return link.Do(ctx, m.Link, job.Fn, nil) }
		return effect(schedule.Jobs{Scheduler: in.Scheduler, Self: in.Self, Scopes: in.Scopes}.Add(job.Spec))
	})
}

func serveKinds(self *plugin.Instance) {
	m := remote.Of(self)
	children.Add(self, self.Name(), m)
	link.On(m.Link, "service", func(ctx context.Context, c serviceCall) (json.RawMessage, error) { return c.make(ctx, self) })
	kernel.Serve(&m.Kinds, "job", func(job bridged[schedule.Job]) *kernel.Effect { // unless serveJobs follows
		return effect(self.Refuse("job", job.Spec.Name, errors.New(`add "schedule" to the plugin's dependencies, and schedule.Plugin to the host`)))
	})
	kernel.Serve(&m.Kinds, "files", func(files bridged[any]) *kernel.Effect {
		if err := fx.New(fx.NopLogger, fx.Supply(self), static.Files(farFiles{m.Link, files.Fn})).Err(); err != nil {
			return effect(self.Refuse("files", "static", err))
		}
		return effect(self.Record("files", "static", func(context.Context) error { return nil }))
	})
}

// farFiles is a child's public files.
type farFiles struct {
	link *link.Link
	read string
}

func (f farFiles) Open(name string) (fs.File, error) {
	file, err := link.Call[bridge.File](context.Background(), f.link, f.read, name)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return fstest.MapFS{name: {Data: file.Data, ModTime: file.ModTime}}.Open(name)
}

// Lstat and ReadLink spare static a call for each part of a path. The child looks for links itself.
func (farFiles) Lstat(string) (fs.FileInfo, error) { return nil, errors.ErrUnsupported }
func (farFiles) ReadLink(string) (string, error)   { return "", errors.ErrUnsupported }
