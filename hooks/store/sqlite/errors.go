package sqlite

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"

	engine "modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/tenonfx/tenon/hooks/store"
)

// lockTimeout is how long another process may keep the file locked before a write fails.
const lockTimeout = 10 * time.Second

// code returns SQLite's result code, plain and extended, or zeros for an error that is not its own.
func code(err error) (primary, extended int) {
	if e, ok := errors.AsType[*engine.Error](err); ok {
		return e.Code() & 0xff, e.Code()
	}
	return 0, 0
}

// classify adds the sentinel that fits err, and what to do about it.
func classify(err error) error {
	switch primary, extended := code(err); {
	case errors.Is(err, store.ErrDamaged):
		return err
	case primary == codes.SQLITE_FULL, extended == codes.SQLITE_IOERR_SHMSIZE, errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%w: %w; make room on its disk", store.ErrFull, err)
	case extended == codes.SQLITE_IOERR_WRITE: // SQLite has one code for a quota, a size limit and a bad disk
		return fmt.Errorf("%w: %w; check the quota, the limit on file size, and the disk itself", store.ErrFull, err)
	case primary == codes.SQLITE_CORRUPT, primary == codes.SQLITE_NOTADB, primary == codes.SQLITE_CONSTRAINT:
		return damaged("%w", err)
	case extended == codes.SQLITE_IOERR_SHORT_READ:
		return damaged("it is cut short: %w", err)
	case primary == codes.SQLITE_ERROR: // the statements are fixed, so it is the schema that is wrong
		return damaged("%w", err)
	case primary == codes.SQLITE_BUSY:
		return fmt.Errorf("%w; another process keeps it locked: end that one, or its transaction", err)
	case primary == codes.SQLITE_CANTOPEN, primary == codes.SQLITE_READONLY:
		return fmt.Errorf("%w; check that this user may read and write the file and its folder", err)
	}
	return err
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w; restore the file from a backup, or move it away to start empty", store.ErrDamaged, fmt.Errorf(format, args...))
}

// interrupted tells whether err is one of the forms that a context's end takes in a query.
func interrupted(err error) bool {
	primary, _ := code(err)
	return primary == codes.SQLITE_INTERRUPT || errors.Is(err, sql.ErrTxDone)
}

// whileBusy repeats try while another process has the file locked, unless stop gives an error.
// SQLite's own waiting won't do: it doesn't cover the switch to WAL, and it backs off so far that
// a process which writes all the time starves the others.
func whileBusy(stop, try func() error) error {
	for deadline := time.Now().Add(lockTimeout); ; time.Sleep(rand.N(2 * time.Millisecond)) {
		err := try()
		if primary, _ := code(err); primary != codes.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		} else if err := stop(); err != nil {
			return err
		}
	}
}
