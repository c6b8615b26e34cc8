package scaffold

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/cmd/tenon/internal/gen"
)

// write creates the files and their wiring, all or none, and returns their names.
func write(dir string, files map[string][]byte) (names []string, err error) {
	names = append(slices.Collect(maps.Keys(files)), gen.File)
	slices.Sort(names)
	var existing []string
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			existing = append(existing, name)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("nothing was written: %w", err)
		}
	}
	if len(existing) > 0 {
		return nil, fmt.Errorf("%s: %w: %s; nothing was written, so choose another folder", dir, fs.ErrExist, strings.Join(existing, ", "))
	}

	var made creations
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("nothing was written: %w", err), made.undo())
		}
	}()
	for name, content := range files {
		if err := made.file(filepath.Join(dir, name), content); err != nil {
			return nil, err
		}
	}
	_, err = gen.Write(dir)
	return names, err
}

// creations are the files and folders that were not there before, oldest first.
type creations []string

func (c *creations) folder(name string) error {
	if _, err := os.Stat(name); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(name) == name {
		return err
	}
	if err := c.folder(filepath.Dir(name)); err != nil {
		return err
	}
	if err := os.Mkdir(name, 0o777); err != nil {
		return err
	}
	*c = append(*c, name)
	return nil
}

func (c *creations) file(name string, content []byte) error {
	if err := c.folder(filepath.Dir(name)); err != nil {
		return err
	}
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	*c = append(*c, name)
	_, err = f.Write(content)
	return errors.Join(err, f.Close())
}

func (c *creations) undo() (err error) {
	for _, name := range slices.Backward(*c) {
		err = errors.Join(err, os.Remove(name))
	}
	return err
}
