package engine

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// Setup is code that runs before config is settled.
type Setup struct {
	Name, At string
	Run      func(*Instance) error
}

// Exclusive marks a plugin whose old instance must stop before a new one is built.
type Exclusive struct{ At string }

// Pinned marks a plugin that cannot be unloaded.
type Pinned struct{ At string }

// NoServer marks a program that listens on nothing.
type NoServer struct{ At string }

// MainOnly names the option.
func (n *NoServer) MainOnly() (option, at string) { return "app.NoServer", n.At }

// Loader makes the options of a plugin from its folder. It returns nil for a folder that it doesn't know.
type Loader struct {
	Name, At string
	Load     func(ctx context.Context, dir string, meta catalog.Meta) (fx.Option, error)
}

// Dir sets the app's folder.
type Dir struct {
	Path, At string
	Default  bool // it yields to any other
}

// LogHandler replaces the handler that the "log" section describes.
type LogHandler struct {
	Handler slog.Handler
	At      string
}

// LogOutput takes the place of standard error. It is for tests.
type LogOutput struct{ io.Writer }

// Environ is variables for a test. If there is one, the process's are left out.
type Environ struct{ Vars []string }

// Inspect is for commands that look at an app: it leaves the event store and the run folder alone.
type Inspect struct {
	Only []string // if there are any, all other plugins are off
}

// checkPlacement refuses what means something in main only.
func checkPlacement(payloads []any) error {
	for _, p := range payloads {
		var what, at string
		switch p := p.(type) {
		case *catalog.Decl:
			return fmt.Errorf("it holds plugin %q (%s), but plugins don't nest: bundle them with fx.Options, and declare a dependency", p.Name, p.At)
		case *Loader:
			what, at = "plugin.Loader", p.At
		case *Dir:
			what, at = "app.Dir", p.At
		case *LogHandler:
			what, at = "app.LogHandler", p.At
		case interface{ MainOnly() (option, at string) }:
			what, at = p.MainOnly()
		case *settings.Override:
			what, at = "apptest.Set", p.At
		default:
			continue
		}
		return fmt.Errorf("%s (%s) belongs in main or a bundle, outside plugin.New", what, at)
	}
	return nil
}

// chosen returns the last of the options that is not a default, or else the last default.
func chosen[T any](payloads []any, isDefault func(*T) bool) (*T, bool) {
	defaults, given := lo.FilterReject(directive.Of[T](payloads), func(t *T, _ int) bool { return isDefault(t) })
	return lo.Last(append(defaults, given...))
}

func (in *Instance) source() settings.Source { return sourceOf(in.configOwner(), in.payloads) }

func sourceOf(owner string, payloads []any) settings.Source {
	return settings.Source{Owner: owner, Sections: directive.Of[settings.Section](payloads), Files: directive.Of[settings.Files](payloads)}
}

func (in *Instance) configOwner() string {
	if in.owner.Name == kernel.MainName {
		return ""
	}
	return in.owner.Name
}
