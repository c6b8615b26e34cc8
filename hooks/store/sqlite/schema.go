package sqlite

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
)

const (
	applicationID = 0x54454e4e // "TENN"
	schemaVersion = 1
)

const schema = `
CREATE TABLE streams (
	name    TEXT PRIMARY KEY,
	trimmed INTEGER NOT NULL,
	last    INTEGER NOT NULL,
	crc     INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE events (
	stream  TEXT NOT NULL,
	seq     INTEGER NOT NULL,
	id      TEXT NOT NULL,
	time    TEXT NOT NULL,
	version INTEGER NOT NULL,
	payload BLOB NOT NULL,
	crc     INTEGER NOT NULL,
	PRIMARY KEY (stream, seq)
) STRICT;

CREATE TABLE cursors (
	stream   TEXT NOT NULL,
	name     TEXT NOT NULL,
	position INTEGER NOT NULL,
	holder   TEXT NOT NULL,
	until    TEXT NOT NULL,
	attempts INTEGER NOT NULL,
	error    TEXT NOT NULL,
	revision INTEGER NOT NULL,
	crc      INTEGER NOT NULL,
	PRIMARY KEY (stream, name)
) STRICT, WITHOUT ROWID;
`

// querier is the pool, a transaction, or the writer.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// ensureSchema writes nothing until it knows that the file is ours, or empty.
func ensureSchema(ctx context.Context, pool *sql.DB, o options) error {
	empty, err := identify(ctx, pool)
	if err != nil {
		return err
	} else if empty && o.mustExist {
		return fmt.Errorf("it is empty: %w", fs.ErrNotExist)
	}
	var mode string
	if err := pool.QueryRowContext(ctx, "PRAGMA journal_mode = WAL").Scan(&mode); err != nil {
		return err
	} else if mode != "wal" {
		return errors.New("its file system cannot hold a write-ahead log; put it on a local disk")
	} else if !empty {
		return nil
	}

	tx, err := pool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if empty, err := identify(ctx, tx); err != nil || !empty { // another process came first
		return err
	}
	stamp := fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, schemaVersion)
	if _, err := tx.ExecContext(ctx, schema+stamp); err != nil {
		return err
	}
	return tx.Commit()
}

func identify(ctx context.Context, q querier) (empty bool, err error) {
	var id, version, objects int64
	for err := range rows(ctx, q, []any{&id, &version, &objects},
		"SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version") {
		if err != nil {
			return false, err
		}
	}
	switch {
	case id == 0 && version == 0 && objects == 0:
		return true, nil
	case id != applicationID:
		return false, errors.New("it is another program's database, not a Tenon event store; choose another file")
	case version > schemaVersion:
		return false, fmt.Errorf("it has schema version %d, and this release reads version %d; upgrade Tenon", version, schemaVersion)
	case version < 1:
		return false, damaged("it has schema version %d", version)
	}
	return false, nil
}

// checksum is the CRC-32 of a row's columns, which SQLite itself doesn't check. A number counts
// as 8 bytes, big-endian, and a text or blob as its length and then its bytes.
type checksum uint32

func (c checksum) add(b []byte) checksum {
	return checksum(crc32.Update(uint32(c), crc32.IEEETable, b))
}
func (c checksum) number(n int64) checksum {
	return c.add(binary.BigEndian.AppendUint64(nil, uint64(n)))
}
func (c checksum) blob(b []byte) checksum { return c.number(int64(len(b))).add(b) }
func (c checksum) text(s string) checksum { return c.blob([]byte(s)) }
