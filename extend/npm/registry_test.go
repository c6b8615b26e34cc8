package npm_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/testutil"
)

type object = map[string]any

// registry is a small npm registry on loopback.
type registry struct {
	*httptest.Server
	t        *testing.T
	home     string
	requests testutil.Notes

	mu       sync.Mutex
	listings map[string]object
	tarballs map[string][]byte
	stall    chan struct{} // if not nil, tarballs wait for it and then fail
}

func newRegistry(t *testing.T) *registry {
	testutil.Need(t, "npm")
	r := &registry{t: t, home: t.TempDir(), listings: map[string]object{}, tarballs: map[string][]byte{}}
	r.Server = httptest.NewServer(r)
	t.Cleanup(r.Close)
	return r
}

func (r *registry) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	r.mu.Lock()
	listing, tarball, stall := r.listings[req.URL.Path[1:]], r.tarballs[req.URL.Path], r.stall
	body, _ := json.Marshal(listing)
	r.mu.Unlock()
	r.requests.Add(req.URL.Path)
	w.Header().Set("Cache-Control", "no-store")
	switch {
	case listing != nil:
		_, _ = w.Write(body)
	case tarball != nil && stall == nil:
		_, _ = w.Write(tarball)
	case tarball != nil:
		select {
		case <-stall:
		case <-req.Context().Done():
		}
		fallthrough
	default:
		http.Error(w, "{}", http.StatusNotFound)
	}
}

// stallTarballs holds downloads until the function that it returns is called.
func (r *registry) stallTarballs() (resume func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stall = make(chan struct{})
	resume = sync.OnceFunc(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		close(r.stall)
		r.stall = nil
	})
	r.t.Cleanup(resume)
	return resume
}

// publish adds a version that exports its own name@version, and tags it latest.
// fields go into its package.json, where they may contradict the listing.
func (r *registry) publish(name, version string, fields object) {
	manifest := object{"name": name, "version": version}
	maps.Copy(manifest, fields)
	text, _ := json.Marshal(manifest)
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	archive := tar.NewWriter(zip)
	for file, content := range map[string]string{
		"package.json": string(text),
		"index.js":     fmt.Sprintf("module.exports = '%s@%s'", name, version),
		"part.js":      "module.exports = 'part'",
	} {
		testutil.OK(r.t, archive.WriteHeader(&tar.Header{Name: "package/" + file, Mode: 0o644, Size: int64(len(content))}))
		_, _ = archive.Write([]byte(content))
	}
	archive.Close()
	zip.Close()

	r.mu.Lock()
	defer r.mu.Unlock()
	path := fmt.Sprintf("/%s/-/%s-%s.tgz", name, filepath.Base(name), version)
	r.tarballs[path] = packed.Bytes()
	maps.Copy(manifest, object{"name": name, "version": version, "dist": object{"tarball": r.URL + path}})
	if r.listings[name] == nil {
		r.listings[name] = object{"name": name, "versions": object{}, "dist-tags": object{}}
	}
	r.listings[name]["versions"].(object)[version] = manifest
	r.listings[name]["dist-tags"].(object)["latest"] = version
}

func (r *registry) edit(name string, change func(listing object)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(r.listings[name])
}

// settings points npm at the registry, and at nothing of the user's.
func (r *registry) settings(more object) object {
	set := object{"env": object{
		"npm_config_registry": r.URL, "npm_config_noproxy": "127.0.0.1", "npm_config_fetch_retries": "0",
		"npm_config_cache": filepath.Join(r.home, "cache"), "npm_config_userconfig": filepath.Join(r.home, "npmrc"),
	}}
	maps.Copy(set, more)
	return set
}

func start(t *testing.T, set object, opts ...fx.Option) (m *npm.Modules, a *apptest.App) {
	t.Helper()
	if set != nil {
		opts = append(opts, apptest.Set("externalModules", set))
	}
	a = apptest.Start(t, append(opts, npm.Plugin, di.Import[*npm.Modules](), fx.Populate(&m))...)
	return m, a
}

// evaluate has Node load a module as m, and print an expression.
func evaluate(t *testing.T, mod npm.Module, expression string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testutil.Need(t, "node"), "-p", fmt.Sprintf("const m = require(%q); %s", mod.Import, expression))
	cmd.Dir = mod.Dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("node: %v\n%s", err, out)
	}
	return strings.TrimSpace(string(out))
}

func installed(t *testing.T, m *npm.Modules) (ids []string) {
	t.Helper()
	mods, err := m.List(t.Context())
	testutil.OK(t, err)
	for _, mod := range mods {
		ids = append(ids, strings.TrimSpace(mod.Name+"@"+mod.Version+" "+mod.Scope))
	}
	return ids
}

func staged(dir string) []string {
	paths, _ := filepath.Glob(filepath.Join(dir, "run", "npm", "staging", "*"))
	return paths
}
