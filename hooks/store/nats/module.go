package nats

import (
	"context"
	"path/filepath"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// Module offers this store to the app, under the name "nats". An app that uses it sends its
// messages through NATS too. [Config] has the settings, whose files are absolute or relative to the
// app's folder.
func Module() fx.Option {
	// This is store.Driver, but for the app's folder, which that doesn't pass on.
	section := &settings.Section{Name: "nats", Defaults: Config{}.withDefaults(), At: source.Caller().String()}
	return directive.New(&settings.Driver[store.Store]{
		Section: section,
		Open: func(ctx context.Context, _ string, from *settings.Store) (store.Store, error) {
			cfg, err := settings.Value[Config](from, section)
			if err != nil {
				return nil, err
			}
			for _, file := range []*string{&cfg.CredsFile, &cfg.CAFile, &cfg.CertFile, &cfg.KeyFile} {
				if *file != "" && !filepath.IsAbs(*file) {
					*file = filepath.Join(from.Dir(), *file)
				}
			}
			return Open(ctx, cfg)
		},
	}, directive.New(section))
}
