package npm

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"deps.dev/util/semver"
)

const bom = "\uFEFF"

// manifest is a package's own package.json. Published packages have every shape in the loose fields.
type manifest struct {
	Name        string `json:"name"`
	Version     string `json:"version"`
	Description any    `json:"description"`
	License     any    `json:"license"`
	Exports     any    `json:"exports"`
}

func readManifest(dir, name string) (m manifest, err error) {
	return m, readJSON(filepath.Join(dir, "node_modules", name, "package.json"), &m)
}

// inspect checks that the tarball holds the package that the policy let in, and notes its description.
func inspect(dir string, e *entry) error {
	m, err := readManifest(dir, e.Name)
	if err != nil {
		return fmt.Errorf("%w: the package has no readable package.json: %w", ErrRefused, err)
	}
	if m.Name != e.Name || semver.NPM.Compare(m.Version, e.Version) != 0 {
		return fmt.Errorf("%w: the tarball holds %q", ErrRefused, m.Name+"@"+m.Version)
	}
	if old, ok := m.License.(map[string]any); ok {
		m.License = old["type"]
	}
	e.Description, _ = m.Description.(string)
	e.License, _ = m.License.(string)
	return nil
}

// checkSubPath catches a mistyped sub-path, and "user/repo", which npm would read as a git spec.
// What a package's exports map to is left to Node.
func checkSubPath(dir string, s spec) error {
	if s.sub == "" {
		return nil
	}
	if m, err := readManifest(dir, s.name); err != nil || m.Exports != nil {
		return err
	}
	for _, ext := range []string{"", ".js", ".json", ".node"} {
		if _, err := os.Stat(filepath.Join(dir, "node_modules", s.name, s.sub+ext)); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%w: package %q has no sub-path %q, and a git spec is not allowed", ErrInvalidSpec, s.name, s.sub[1:])
}

// placed is a package of an installed tree, as package-lock.json has it.
type placed struct {
	path             string
	Name             string `json:"name"` // only if it is not the folder's
	Resolved         string `json:"resolved"`
	Link             bool   `json:"link"`
	InBundle         bool   `json:"inBundle"`
	HasInstallScript bool   `json:"hasInstallScript"`
}

func (p placed) folder() string {
	parts := strings.Split("/"+p.path, "/node_modules/")
	return parts[len(parts)-1]
}

// genuine reports whether the registry vouches for the folder's name, and its path is plain.
func (p placed) genuine() bool {
	folders := strings.Split("/"+p.path, "/node_modules/")[1:]
	return !p.InBundle && (p.Name == "" || p.Name == p.folder()) &&
		!slices.ContainsFunc(folders, func(name string) bool { return !validName(name) })
}

// readTree lists what is installed in dir, and refuses what did not come from the registry.
func readTree(dir string) (tree []placed, err error) {
	var lock struct {
		Packages map[string]placed `json:"packages"`
	}
	if err := readJSON(filepath.Join(dir, "package-lock.json"), &lock); err != nil {
		return nil, err
	}
	delete(lock.Packages, "")
	for _, path := range slices.Sorted(maps.Keys(lock.Packages)) {
		p := lock.Packages[path]
		p.path = path
		// npm was told to leave out the address of all that is from the registry.
		if p.Resolved != "" || p.Link || !strings.HasPrefix(path, "node_modules/") {
			return nil, fmt.Errorf("%w: its dependency %q is not from the registry", ErrRefused, p.folder())
		}
		if _, err := os.Stat(filepath.Join(dir, path)); err == nil { // not an optional one for another platform
			tree = append(tree, p)
		}
	}
	return tree, nil
}

func sizeOf(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return err
		}
		info, err := d.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}

func readJSON(path string, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(bytes.TrimPrefix(data, []byte(bom)), into)
}

func writeJSON(path string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}
