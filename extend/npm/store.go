package npm

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"deps.dev/util/semver"
)

// store is the folder of modules. All that is known about them is in it, so processes can share it:
//
//	modules/KEY/   one version in one scope: node_modules, entryFile, and a file for each tag
//	uses/KEY/ID/   a claim for each user
//	staging/ID/    a claim for each piece of work
//	locks/         one for each KEY that was installed, and storeLock
type store string

const entryFile = "tenon-module.json"

// entry is what was noted about a module when it was installed.
type entry struct {
	Name        string   `json:"name"`
	Version     string   `json:"version"`
	Scope       string   `json:"scope,omitempty"`
	Description string   `json:"description,omitempty"`
	License     string   `json:"license,omitempty"`
	Size        int64    `json:"size"`
	Unbuilt     []string `json:"unbuilt,omitempty"` // the packages in it whose scripts were not allowed
	dir         string
}

func (s store) path(parts ...string) string { return filepath.Join(string(s), filepath.Join(parts...)) }

// dir returns a module's folder. The hash tells apart scopes, and names that differ only in case.
func (s store) dir(scope, name, version string) string {
	sum := sha256.Sum256([]byte(name + "\x00" + version + "\x00" + scope))
	return s.path("modules", fmt.Sprintf("%.60s-%x", strings.ReplaceAll(name, "/", "+")+"@"+version, sum[:8]))
}

// readEntry counts a damaged folder as missing, so that the next install replaces it.
func readEntry(dir string) (entry, bool) {
	e := entry{dir: dir}
	if readJSON(filepath.Join(dir, entryFile), &e) != nil {
		return e, false
	}
	_, err := os.Stat(filepath.Join(dir, "node_modules", e.Name, "package.json"))
	return e, err == nil
}

// entries returns all that is installed, by name, version and scope.
func (s store) entries() (all []entry, err error) {
	dirs, err := children(s.path("modules"))
	for _, dir := range dirs {
		if e, ok := readEntry(dir); ok {
			all = append(all, e)
		}
	}
	slices.SortFunc(all, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), semver.NPM.Compare(a.Version, b.Version), cmp.Compare(a.Scope, b.Scope))
	})
	return all, err
}

// modules adds the users to entries.
func (s store) modules(ctx context.Context, entries []entry) ([]Module, error) {
	mods := []Module{}
	if len(entries) == 0 {
		return mods, nil
	}
	err := s.locked(ctx, func() error {
		for _, e := range entries {
			users, err := s.users(e.dir)
			if err != nil {
				return err
			}
			mods = append(mods, Module{
				Name: e.Name, Version: e.Version, Dir: e.dir, Import: spec{name: e.Name}.importPath(), Users: users,
				Scope: e.Scope, Description: e.Description, License: e.License, Size: e.Size,
			})
		}
		return nil
	})
	return mods, err
}

// publish moves a finished install into place. What was there, damaged or unbuilt, goes with the stage.
func (s store) publish(ctx context.Context, st stage, e entry) error {
	if err := errors.Join(writeJSON(filepath.Join(st.dir, entryFile), e), os.MkdirAll(s.path("modules"), 0o750)); err != nil {
		return err
	}
	return s.locked(ctx, func() error {
		old, _ := children(e.dir)
		for _, path := range old {
			if name := filepath.Base(path); strings.HasPrefix(name, tagPrefix) {
				if err := os.WriteFile(filepath.Join(st.dir, name), nil, 0o600); err != nil {
					return err
				}
			}
		}
		if err := st.swallow(e.dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return os.Rename(st.dir, e.dir)
	})
}

const tagPrefix = "tag-"

func (e entry) tagFile(tag string) string {
	return filepath.Join(e.dir, fmt.Sprintf("%s%.8x", tagPrefix, sha256.Sum256([]byte(tag))))
}

func (e entry) hasTag(tag string) bool {
	_, err := os.Stat(e.tagFile(tag))
	return err == nil
}

// moveTag notes that a tag now means to, so that it can be found without the registry.
func (s store) moveTag(ctx context.Context, to entry, tag string) error {
	return s.locked(ctx, func() error {
		all, err := s.entries()
		err = errors.Join(err, os.WriteFile(to.tagFile(tag), nil, 0o600))
		for _, e := range all {
			if err == nil && e.Name == to.Name && e.Scope == to.Scope && e.dir != to.dir && e.hasTag(tag) {
				err = os.Remove(e.tagFile(tag))
			}
		}
		return err
	})
}

// children returns the paths in a folder, which need not exist.
func children(dir string) (paths []string, err error) {
	list, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, child := range list {
		paths = append(paths, filepath.Join(dir, child.Name()))
	}
	return paths, err
}
