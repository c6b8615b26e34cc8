package store

import (
	"context"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// Driver offers a store to the app, under a name that the setting events.store can choose. With no
// such setting the first driver is used. Its own settings are the config section of that name,
// which must be a struct, and which plugins cannot change: the store opens before they load.
func Driver[C any](name string, defaults C, open func(ctx context.Context, runDir string, cfg C) (Store, error)) fx.Option {
	section := &settings.Section{Name: name, Defaults: defaults, At: source.Caller().String()}
	return directive.New(&settings.Driver[Store]{
		Section: section,
		Open: func(ctx context.Context, runDir string, from *settings.Store) (Store, error) {
			cfg, err := settings.Value[C](from, section)
			if err != nil {
				return nil, err
			}
			return open(ctx, runDir, cfg)
		},
	}, directive.New(section))
}
