package plugin

import (
	"fmt"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// Meta describes a plugin.
type Meta struct {
	// Name is unique in an app. "main" and "tenon" are reserved.
	Name string
	Type Type
	// Env lists the environments in which the plugin is on. An empty list means all.
	Env []string
	// Dependencies load first, and their exports can be injected.
	Dependencies []Dependency
}

// Dependency names a plugin that loads first.
type Dependency struct {
	Name string
	// Optional lets the plugin load without it. The plugin is rebuilt when it comes or goes.
	Optional bool
}

// Type says what a plugin may do.
type Type string

// The types of plugin.
const (
	Module Type = "module" // a whole small app; the default
	Simple Type = "simple" // adds no routes
)

// New declares a plugin. None of its options run until the host loads it, and all run again on
// each load, but a value that they hold, as in fx.Supply, is the same each time.
// Reached through two bundles, the same plugin loads once.
func New(meta Meta, opts ...fx.Option) fx.Option {
	return declare(&catalog.Decl{Meta: meta.internal()}, source.Caller(), opts)
}

// FromJSON is [New] with the content of a meta.json, which "//go:embed meta.json" gives.
// A mistake in it fails fx.New.
func FromJSON(metaJSON []byte, opts ...fx.Option) fx.Option {
	meta, err := catalog.ParseMeta(metaJSON, "")
	return declare(&catalog.Decl{Meta: meta, Err: err}, source.Caller(), opts)
}

func declare(decl *catalog.Decl, at source.Pos, opts []fx.Option) fx.Option {
	decl.Package, decl.At, decl.Options = at.Package(), at.String(), slices.Clone(opts)
	decl.Payloads = directive.Find(opts)
	decl.Replaces = len(directive.Of[replace](decl.Payloads)) > 0
	if i := slices.Index(opts, nil); i >= 0 && decl.Err == nil {
		decl.Err = fmt.Errorf("option %d is nil", i+1)
	}
	type host struct {
		fx.In
		Collector *directive.Collector `optional:"true"`
	}
	return directive.New(decl, fx.Invoke(func(h host) error {
		if h.Collector == nil {
			return fmt.Errorf("plugin %q (%s) has no host; add app.Module() to fx.New", decl.Name, decl.At)
		}
		return nil
	}))
}

func (m Meta) internal() catalog.Meta {
	return catalog.Meta{
		Name: m.Name, Type: string(m.Type), Env: slices.Clone(m.Env),
		Dependencies: lo.Map(m.Dependencies, func(d Dependency, _ int) catalog.Dependency { return catalog.Dependency(d) }),
	}
}

func public(m catalog.Meta) Meta {
	return Meta{
		Name: m.Name, Type: Type(m.Type), Env: slices.Clone(m.Env),
		Dependencies: lo.Map(m.Dependencies, func(d catalog.Dependency, _ int) Dependency { return Dependency(d) }),
	}
}
