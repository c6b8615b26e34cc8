package sqlite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Backup copies the store at path to a new file, for this user alone. The copy has all that was stored
// when Backup began. Apps may go on writing meanwhile. If it fails, there is no file.
func Backup(ctx context.Context, path, to string) error {
	s, err := Open(ctx, path, MustExist())
	if err != nil {
		return err
	}
	if err := errors.Join(s.(*database).copyTo(ctx, to), s.Close()); err != nil {
		return fmt.Errorf("back up %s to %s: %w", path, to, err)
	}
	return nil
}

func (d *database) copyTo(ctx context.Context, to string) error {
	to, err := filepath.Abs(to)
	if err != nil {
		return err
	}
	// SQLite would apply a log that is left there to the copy.
	for _, name := range []string{to, to + "-wal"} {
		if _, err := os.Lstat(name); err == nil {
			return fmt.Errorf("%s: %w; choose another name", name, fs.ErrExist)
		}
	}
	f, err := os.CreateTemp(filepath.Dir(to), ".backup-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	defer f.Close()
	// This reads in one transaction. SQLite's backup API starts over at each write of another process.
	if _, err := d.pool.ExecContext(ctx, "VACUUM INTO ?", f.Name()); err != nil {
		return cmp.Or(ctx.Err(), err)
	} else if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), to)
}
