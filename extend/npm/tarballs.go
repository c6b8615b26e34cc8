package npm

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"
)

const tarballHint = "if the registry keeps its tarballs at another path or host, add that to " + section + ".allowTarballs"

// places are the starts of the addresses that tarballs may have.
type places []*url.URL

func parsePlaces(texts []string) (p places, err error) {
	for i, text := range texts {
		u, ok := parseAddress(text)
		if !ok || u.User != nil || u.RawQuery != "" || u.Fragment != "" || strings.Contains(text, "*") {
			// The entry is not quoted, as it may hold a password.
			return nil, fmt.Errorf("entry %d of allowTarballs is not the start of an address; "+
				"write one such as https://files.example.com/npm/, with no pattern, query or credentials", i+1)
		}
		p = append(p, u)
	}
	return p, nil
}

// parseAddress refuses a path that npm or a server could take for one outside its own start.
func parseAddress(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, false
	}
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), lo.Ternary(u.Scheme == "http", ":80", ":443"))
	return u, !strings.Contains(u.Path, `\`) && !slices.Contains(strings.Split(u.Path, "/"), "..")
}

func (p places) cover(address string) bool {
	u, ok := parseAddress(address)
	return ok && slices.ContainsFunc(p, func(start *url.URL) bool {
		return u.Scheme == start.Scheme && u.Host == start.Host && strings.HasPrefix(u.Path+"/", strings.TrimSuffix(start.Path, "/")+"/")
	})
}

// download has npm fill dir's node_modules with e.
//
// npm takes a tarball from away from the registry only if it may take any URL, or if the lock file has no address for it.
// So with allowTarballs it first writes a lock file, whose addresses are checked and then taken out.
func (m *Modules) download(ctx context.Context, r *request, dir string, e *entry) error {
	install := func(as string, flags ...string) error {
		err := writeJSON(filepath.Join(dir, "package.json"), map[string]any{
			"private": true,
			as:        map[string]string{e.Name: e.Version},
			// Newer versions of npm keep a list of their own.
			"allowScripts": lo.SliceToMap(m.set.AllowScripts, func(name string) (string, bool) { return name, true }),
		})
		if err != nil {
			return err
		}
		return m.npm(ctx, r, dir, nil, append([]string{"install", "--no-audit", "--no-fund", "--install-strategy=hoisted",
			"--save", "--package-lock", "--package-lock-only=false", "--lockfile-version=3",
			"--allow-git=none", "--allow-remote=none", "--allow-file=none", "--allow-directory=none",
			// An npm too old for those would run a git dependency's scripts, whatever ignore-scripts says.
			"--git=git-dependencies-are-not-allowed"}, flags...)...)
	}
	if len(m.set.AllowTarballs) > 0 {
		allowed, err := m.tarballPlaces(ctx, r, dir)
		if err != nil {
			return err
		}
		// What is omitted is listed and not downloaded. package-lock-only would fetch each package that bundles others.
		// The include is there to replace any of the user's, which would beat the omit.
		if err := install("devDependencies", "--omit=dev", "--include=prod", "--omit-lockfile-registry-resolved=false"); err != nil {
			return err
		}
		if err := allowed.clearLock(dir); err != nil {
			return err
		}
	}
	return install("dependencies", "--omit-lockfile-registry-resolved")
}

// tarballPlaces returns those of allowTarballs, and the registries that npm is set up with.
func (m *Modules) tarballPlaces(ctx context.Context, r *request, dir string) (places, error) {
	allowed, err := parsePlaces(m.set.AllowTarballs)
	if err != nil {
		return nil, err
	}
	var out strings.Builder
	if err := m.npm(ctx, r, dir, &out, "config", "list", "--json"); err != nil {
		return nil, err
	}
	var config map[string]any
	if err := json.Unmarshal([]byte(out.String()), &config); err != nil {
		return nil, fmt.Errorf("%w: cannot read the answer of npm config list: %w", ErrFailed, err)
	}
	for key, value := range config {
		text, _ := value.(string)
		switch {
		case key == "replace-registry-host" && (text == "npmjs" || text == "always"):
			text = "https://registry.npmjs.org" // npm asks the configured registry for these
		case key != "registry" && !strings.HasSuffix(key, ":registry"):
			continue
		}
		if u, ok := parseAddress(text); ok {
			allowed = append(allowed, u)
		}
	}
	return allowed, nil
}

// clearLock refuses an address in dir's lock file that is not covered, and removes the others. The checksums stay.
func (p places) clearLock(dir string) error {
	var lock struct {
		Version  int                       `json:"lockfileVersion"`
		Packages map[string]map[string]any `json:"packages"`
	}
	file := filepath.Join(dir, "package-lock.json")
	if err := readJSON(file, &lock); err != nil {
		return err
	}
	for _, path := range slices.Sorted(maps.Keys(lock.Packages)) {
		address, _ := lock.Packages[path]["resolved"].(string)
		delete(lock.Packages[path], "resolved")
		if address == "" || p.cover(address) {
			continue
		}
		shown := "an address that is no URL"
		if u, err := url.Parse(address); err == nil {
			shown = u.Scheme + "://" + u.Host + u.EscapedPath() // the rest may be a signature
		}
		return fmt.Errorf("%w: the tarball of %q is at %s; %s", ErrRefused, placed{path: path}.folder(), shown, tarballHint)
	}
	return writeJSON(file, lock)
}
