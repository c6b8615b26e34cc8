package npm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// declare notes a module in the app's package.json, if the settings ask for that.
func (m *Modules) declare(ctx context.Context, mod Module) error {
	if m.packageJSON == "" || mod.Dir == "" {
		return nil
	}
	err := m.store.locked(ctx, func() error { return updatePackageJSON(m.packageJSON, mod.Name, mod.Version) })
	if err != nil {
		return fmt.Errorf("update %s: %w; mend it, or turn off %s.packageJson", m.packageJSON, err, section)
	}
	return nil
}

func updatePackageJSON(path, name, version string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	updated, err := setDependency(old, name, version)
	if err != nil || bytes.Equal(updated, old) {
		return err
	}
	mode := fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	// By way of a rename, so that a crash leaves the old file or the new one.
	file, err := os.CreateTemp(filepath.Dir(path), ".package.json-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(updated)
	if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
