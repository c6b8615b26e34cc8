package catalog_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

type tree = map[string]string

func write(t *testing.T, files tree) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		name = filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o750), os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// decl declares a plugin. "?" ends an optional dependency.
func decl(name string, deps ...string) *catalog.Decl {
	return &catalog.Decl{
		Meta:    catalog.Meta{Name: name, Dependencies: dependencies(deps...)},
		Package: "example.com/" + name, At: name + "/plugin.go:7",
	}
}

func dependencies(names ...string) []catalog.Dependency {
	return lo.Map(names, func(s string, _ int) catalog.Dependency {
		name, optional := strings.CutSuffix(s, "?")
		return catalog.Dependency{Name: name, Optional: optional}
	})
}

func decls(names string) []*catalog.Decl {
	return lo.Map(strings.Fields(names), func(name string, _ int) *catalog.Decl { return decl(name) })
}

func build(t *testing.T, in catalog.Input) []*catalog.Entry {
	t.Helper()
	entries, err := catalog.Build(in)
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

func enabled(e *catalog.Entry) bool { return e.Off == "" }

// list names entries, with "-" before those that are off.
func list(entries []*catalog.Entry) string {
	return strings.Join(lo.Map(entries, func(e *catalog.Entry, _ int) string {
		return lo.Ternary(enabled(e), "", "-") + e.Name
	}), " ")
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.IgnoreUnexported(catalog.Entry{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantError(t *testing.T, err, sentinel error, parts ...string) {
	t.Helper()
	if !errors.Is(err, sentinel) {
		t.Fatalf("got %v, want %v", err, sentinel)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error lacks %q:\n%v", part, err)
		}
	}
}
