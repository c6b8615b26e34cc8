package sqlite

import (
	"context"
	"errors"
	"path/filepath"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/store"
)

type config struct {
	File string
}

// Module offers this store to the app, under the name "sqlite". The setting sqlite.file is its
// file, absolute or relative to the run folder, and events.db by default.
func Module() fx.Option {
	return store.Driver("sqlite", config{File: "events.db"}, func(ctx context.Context, runDir string, cfg config) (store.Store, error) {
		switch {
		case cfg.File == "":
			return nil, errors.New("config sqlite.file is empty; name a file, such as events.db")
		case filepath.IsAbs(cfg.File):
			return Open(ctx, cfg.File)
		}
		return Open(ctx, filepath.Join(runDir, cfg.File))
	})
}
