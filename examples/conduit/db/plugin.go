// Package db opens the SQLite database, and gives each request under /api one transaction.
package db

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"go.uber.org/fx"
	_ "modernc.org/sqlite" // the driver

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin exports *DB and *Tx.
var Plugin = plugin.New(
	plugin.Meta{Name: "db"},
	plugin.Exclusive(), // two instances would be two writers
	fx.Provide(open),
	di.PerRequest(newTx),
	di.Export[*DB](di.Internal),
	di.Export[*Tx](di.Internal),
	fx.Invoke(func(r *http.Router) {
		r.Use("transaction", http.Action((*Tx).around), http.Match("/api"), http.Guard())
	}),
)

// DB is for work outside a request's transaction.
type DB struct {
	Read *sql.DB
	// Write has one connection, so writers queue here and never get SQLITE_BUSY from each other.
	// A request must write through its Tx, which may be holding that connection.
	Write *sql.DB
}

func open(cfg *config.Config, lc fx.Lifecycle) (*DB, error) {
	if err := os.MkdirAll(cfg.RunDir(), 0o700); err != nil {
		return nil, fmt.Errorf("create the run folder: %w", err)
	}
	path := filepath.Join(cfg.RunDir(), "conduit.db")
	// It holds password hashes, and SQLite would create it readable by all.
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		f, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
		if err != nil {
			return nil, fmt.Errorf("create the database: %w", err)
		}
		f.Close()
	}
	file := url.URL{Path: filepath.ToSlash(path)}
	dsn := "file:" + file.EscapedPath() + "?_pragma=busy_timeout(10000)"
	write, err := sql.Open("sqlite", dsn+"&_pragma=journal_mode(wal)&_pragma=foreign_keys(1)&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	write.SetMaxOpenConns(1)
	read, err := sql.Open("sqlite", dsn+"&_pragma=query_only(1)")
	if err != nil {
		return nil, errors.Join(err, write.Close())
	}
	lc.Append(fx.StopHook(func() error { return errors.Join(read.Close(), write.Close()) }))
	return &DB{Read: read, Write: write}, nil
}

// Schema is the option by which a plugin creates its tables. It runs on each load.
func Schema(statements string) fx.Option {
	return fx.Invoke(func(d *DB) error {
		if _, err := d.Write.Exec(statements); err != nil {
			return fmt.Errorf("create tables in conduit.db: %w", err)
		}
		return nil
	})
}
