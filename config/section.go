package config

import (
	"io/fs"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// Section declares that the top-level key name holds a T, which must be a struct, and provides
// that T to the plugin, or to main, that has the option.
//
// A field's key is its config tag, else its json or yaml tag, else its name in lowerCamel.
// `config:",secret"` hides a field in dumps and errors, and `config:"-"` leaves it out.
// `env:"NAME"` and the other tags of caarlos0/env let a variable set it.
// If T has a method Validate() error, it is run on the merged result.
func Section[T any](name string, defaults T) fx.Option {
	section := &settings.Section{Name: name, Defaults: defaults, At: source.Caller().String()}
	section.Constructor = func(c *Config) (T, error) { return settings.Value[T](c.view().Store(), section) }
	return directive.New(section, fx.Provide(section.Constructor))
}

// Files adds the files config.default.* and config.<env>.* of a plugin or a bundle. They are at
// the root of fsys or in its folder config, so the result of "//go:embed config" will do.
func Files(fsys fs.FS) fx.Option {
	return directive.New(&settings.Files{FS: fsys})
}
