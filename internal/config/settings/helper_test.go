package settings_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/tenonfx/tenon/internal/config/settings"
)

type (
	tree  = map[string]any
	texts = map[string]string
)

const appFile = "config/config.default.yaml"

func files(content texts) *settings.Files {
	fsys := fstest.MapFS{}
	for name, text := range content {
		fsys[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return &settings.Files{FS: fsys}
}

func folder(t *testing.T, content texts) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, files(content).FS); err != nil {
		t.Fatal(err)
	}
	return dir
}

// load gives a plugin "shop" the section "orders", in an app whose folder holds content.
func load(t *testing.T, defaults any, content texts, environ ...string) (*settings.Store, *settings.Section, error) {
	t.Helper()
	sec := &settings.Section{Name: "orders", Defaults: defaults, At: "shop/plugin.go:9"}
	in := settings.Input{Dir: folder(t, content), Plugins: []settings.Source{{Owner: "shop", Sections: []*settings.Section{sec}}}}
	var err error
	if in.Vars, err = settings.ReadVars(in.Dir, environ); err != nil {
		return nil, nil, err
	}
	s, err := settings.Load(in)
	return s, sec, err
}

// settle is load, then Freeze, then Value.
func settle[T any](t *testing.T, defaults T, content texts, environ ...string) (value T, view *settings.View, err error) {
	t.Helper()
	s, sec, err := load(t, defaults, content, environ...)
	if err == nil {
		err = s.Freeze([]*settings.Section{sec})
	}
	if err != nil {
		return value, nil, err
	}
	value, err = settings.Value[T](s, sec)
	return value, s.View("shop"), err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(t *testing.T, err, sentinel error, parts ...string) {
	t.Helper()
	if !errors.Is(err, sentinel) {
		t.Fatalf("got %v, want %v with %q", err, sentinel, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("error lacks %q:\n%v", part, err)
		}
	}
	if strings.Contains(err.Error(), "hunter2") {
		t.Errorf("error shows a secret:\n%v", err)
	}
}
