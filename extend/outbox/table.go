package outbox

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
)

const (
	// schemaVersion is in the table of that name and "_info".
	schemaVersion = 1
	openTimeout   = 20 * time.Second

	// A batch ends at either of these.
	batchEvents = 512
	batchBytes  = 4 << 20
)

// Dialect is a kind of database.
type Dialect string

// The dialects.
const (
	SQLite   Dialect = "sqlite"
	Postgres Dialect = "postgres"
)

// DDL returns the statements that create an outbox's tables, for a migration tool. To repeat them does no harm.
func DDL(dialect Dialect, opts ...Option) (string, error) {
	_, statements, err := resolve(dialect, opts)
	return strings.Join(statements, ";\n\n") + ";\n", err
}

func resolve(dialect Dialect, opts []Option) (o options, statements []string, _ error) {
	o.table = "tenon_outbox"
	for _, opt := range opts {
		opt(&o)
	}
	var seq, bytes, random string
	switch dialect {
	case SQLite:
		seq, bytes, random = "INTEGER", "BLOB", "lower(hex(randomblob(8)))"
	case Postgres:
		seq, bytes, random = "BIGINT GENERATED ALWAYS AS IDENTITY", "BYTEA", "left(md5(random()::text || clock_timestamp()::text), 16)"
	default:
		return o, nil, fmt.Errorf("the dialect is %q, and must be %q or %q", dialect, SQLite, Postgres)
	}
	if !regexp.MustCompile(`^([a-z_][a-z0-9_]{0,62}\.)?[a-z_][a-z0-9_]{0,57}$`).MatchString(o.table) {
		return o, nil, fmt.Errorf(`the table is %q, and must be up to 58 small letters, digits and "_", after a schema if you like`, o.table)
	}
	return o, []string{
		fmt.Sprintf(`CREATE TABLE IF NOT EXISTS %s (
	seq     %s PRIMARY KEY,
	id      TEXT NOT NULL UNIQUE,
	hook    TEXT NOT NULL,
	origin  TEXT NOT NULL,
	emitted BIGINT NOT NULL,
	version INTEGER NOT NULL,
	payload %s NOT NULL
)`, o.table, seq, bytes),
		fmt.Sprintf(`CREATE TABLE IF NOT EXISTS %s_info (
	one     INTEGER PRIMARY KEY CHECK (one = 1),
	version INTEGER NOT NULL,
	id      TEXT NOT NULL
)`, o.table),
		fmt.Sprintf("INSERT INTO %s_info VALUES (1, %d, %s) ON CONFLICT DO NOTHING", o.table, schemaVersion, random),
	}, nil
}

// table is an outbox's. Its name has been checked, so it is safe in a statement.
type table struct {
	db      *sql.DB
	dialect Dialect
	name    string
	id      string // tells it from those of other databases that have the same event store
}

func openTable(ctx context.Context, db *sql.DB, dialect Dialect, opts []Option) (table, error) {
	o, statements, err := resolve(dialect, opts)
	t := table{db: db, dialect: dialect, name: o.table}
	if err != nil {
		return t, err
	} else if db == nil {
		return t, errors.New("the database is nil")
	} else if err := t.checkDatabase(ctx); err != nil {
		return t, err
	}
	version, err := t.identify(ctx)
	if err != nil && !o.migrated {
		// Of several processes that create it at once some fail, and then find it there.
		failure := t.create(ctx, statements)
		version, err = t.identify(ctx)
		if err != nil {
			err = cmp.Or(failure, err)
		}
	}
	if err != nil {
		return t, fmt.Errorf("%w; 'tenon outbox ddl %s' prints the tables that it needs", err, dialect)
	} else if version != schemaVersion {
		return t, fmt.Errorf("it has version %d, and this release reads version %d; upgrade Tenon", version, schemaVersion)
	}
	_, err = t.next(ctx) // is the table itself there, with its columns?
	return t, err
}

// checkDatabase refuses one of another dialect, and one in which the relay would make the app's writes fail.
func (t *table) checkDatabase(ctx context.Context) error {
	if err := t.db.PingContext(ctx); err != nil {
		return err
	}
	var patience int64
	if err := t.db.QueryRowContext(ctx, lo.Ternary(t.dialect == SQLite, "PRAGMA busy_timeout", "SELECT pg_backend_pid()")).Scan(&patience); err != nil {
		return fmt.Errorf("is the dialect really %s? %w", t.dialect, err)
	} else if patience == 0 && t.db.Stats().MaxOpenConnections != 1 {
		return errors.New("the database has no busy_timeout, so a write would fail whenever it met the relay's; " +
			"set one when you open it, as with ?_pragma=busy_timeout(10000)&_txlock=immediate")
	}
	return nil
}

func (t *table) identify(ctx context.Context) (version int, err error) {
	err = t.db.QueryRowContext(ctx, t.sql("SELECT version, id FROM %s_info")).Scan(&version, &t.id)
	return version, err
}

func (t *table) create(ctx context.Context, statements []string) error {
	tx, err := t.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	for _, statement := range statements {
		if _, err := tx.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return tx.Commit()
}

func (t *table) sql(statement string) string { return fmt.Sprintf(statement, t.name) }

func (t *table) insert(ctx context.Context, tx Tx, e hooks.Pending) error {
	if lo.IsNil(tx) {
		return errors.New("the transaction is nil")
	}
	_, err := tx.ExecContext(ctx, t.sql("INSERT INTO %s (id, hook, origin, emitted, version, payload) VALUES ($1, $2, $3, $4, $5, $6)"),
		e.ID, e.Hook, e.Origin, e.Time.UnixNano(), e.Version, e.Payload)
	return err
}

func (t *table) has(ctx context.Context, id string) (found bool, err error) {
	err = t.db.QueryRowContext(ctx, t.sql("SELECT EXISTS (SELECT 1 FROM %s WHERE id = $1)"), id).Scan(&found)
	return found, err
}

// next always starts from the lowest seq that is there. In PostgreSQL, a lower one can commit later.
func (t *table) next(ctx context.Context) (batch []hooks.Pending, _ error) {
	rows, err := t.db.QueryContext(ctx, t.sql("SELECT id, hook, origin, emitted, version, payload FROM %s ORDER BY seq LIMIT $1"), batchEvents)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for size := 0; size < batchBytes && rows.Next(); {
		var e hooks.Pending
		var emitted int64
		if err := rows.Scan(&e.ID, &e.Hook, &e.Origin, &emitted, &e.Version, &e.Payload); err != nil {
			return nil, err
		}
		e.Time = time.Unix(0, emitted)
		batch, size = append(batch, e), size+len(e.Payload)
	}
	return batch, rows.Err()
}

// remove passes one JSON array, so that a driver which caches statements has one of these and not hundreds.
func (t *table) remove(ctx context.Context, ids []string) error {
	list, err := json.Marshal(ids)
	if err == nil {
		among := lo.Ternary(t.dialect == SQLite, "IN (SELECT value FROM json_each($1))", "= ANY (ARRAY(SELECT json_array_elements_text($1::text::json)))")
		_, err = t.db.ExecContext(ctx, t.sql("DELETE FROM %s WHERE id "+among), string(list))
	}
	return err
}

func (t *table) backlog(ctx context.Context) (b Backlog, err error) {
	var oldest sql.NullInt64
	err = t.db.QueryRowContext(ctx, t.sql("SELECT count(*), min(emitted) FROM %s")).Scan(&b.Events, &oldest)
	if oldest.Valid {
		b.Oldest = time.Unix(0, oldest.Int64)
	}
	return b, err
}
