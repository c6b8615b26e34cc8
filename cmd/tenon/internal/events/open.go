package events

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// openStore opens the store that a flag names, or else that of the app in the current folder.
func openStore(cmd *cobra.Command) (store.Store, error) {
	if remote, err := natsConfig(cmd); err != nil {
		return nil, err
	} else if remote != nil {
		return nats.Open(cmd.Context(), *remote, nats.MustExist())
	}
	path, err := storePath(cmd)
	if err != nil {
		return nil, err
	}
	s, err := sqlite.Open(cmd.Context(), path, sqlite.MustExist())
	return s, explainAbsent(err, path)
}

// natsConfig returns nil if the store is a file.
func natsConfig(cmd *cobra.Command) (*nats.Config, error) {
	url, local := cmd.Flag("nats"), cmd.Flag("db").Changed || cmd.Flag("run-dir").Changed
	switch {
	case url.Changed && local:
		return nil, cli.Usagef("--nats goes with neither --db nor --run-dir")
	case url.Changed && url.Value.String() == "":
		return nil, cli.Usagef("--nats is empty; give a URL, such as nats://127.0.0.1:4222")
	case local:
		return nil, nil
	}
	name, cfg, err := readConfig()
	switch {
	case err != nil:
		return nil, fmt.Errorf("find the event store (--db names a SQLite file without config): %w", err)
	case url.Changed:
		cfg.URL = url.Value.String()
	case name != "nats":
		return nil, nil
	}
	return &cfg, nil
}

// readConfig returns events.store and the section nats, from the files and variables as an app here has them.
func readConfig() (name string, cfg nats.Config, err error) {
	in := settings.Input{Dir: ".", Core: []*settings.Section{{Name: "events", Defaults: durable.Defaults()}, {Name: "nats", Defaults: cfg}}}
	if in.Vars, err = settings.ReadVars(in.Dir, os.Environ()); err != nil {
		return "", cfg, err
	} else if in.Env, err = in.Vars.Env(false); err != nil {
		return "", cfg, err
	}
	loaded, err := settings.Load(in)
	if err != nil {
		return "", cfg, err
	}
	events, eventsErr := settings.Value[durable.Config](loaded, in.Core[0])
	cfg, err = settings.Value[nats.Config](loaded, in.Core[1])
	return events.Store, cfg, errors.Join(eventsErr, err)
}

func explainAbsent(err error, path string) error {
	if info, _ := os.Stat(path); errors.Is(err, fs.ErrNotExist) && (info == nil || info.Size() == 0) {
		return fmt.Errorf("there is no event store at %s; run this in the app's folder, or name the file with --db", path)
	}
	return err
}

func storePath(cmd *cobra.Command) (string, error) {
	switch db := cmd.Flag("db"); {
	case !db.Changed:
		dir, err := cli.RunDir(cmd)
		return filepath.Join(dir, "events.db"), err
	case db.Value.String() == "":
		return "", cli.Usagef("--db is empty; name a file")
	case cmd.Flag("run-dir").Changed:
		return "", cli.Usagef("give --db or --run-dir, not both")
	default:
		return db.Value.String(), nil
	}
}
