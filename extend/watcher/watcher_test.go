package watcher_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleTree() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	tree, err := watcher.NewTree(10*time.Millisecond, dir)
	if err != nil {
		log.Print(err)
		return
	}
	defer tree.Close()

	_ = os.WriteFile(filepath.Join(dir, "page.html"), nil, 0o600)
	changed, err := tree.Next(context.Background())
	fmt.Println(filepath.Base(changed[0]), err)
	// Output: page.html <nil>
}

func TestWhatATreeSurvives(t *testing.T) {
	base := tu.Dir(t, map[string]string{"store/..v1/app.yaml": "1"})
	root := filepath.Join(base, "not", "yet")
	at := func(name string) string { return filepath.Join(root, name) }
	write := func(name, content string) { tu.WriteFile(t, at(name), content) }
	tree, err := watcher.NewTree(5*time.Millisecond, root)
	tu.OK(t, err)
	defer tree.Close()
	expect := func(names ...string) {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		changed, err := tree.Next(ctx)
		tu.OK(t, err)
		for i := range names {
			names[i] = at(names[i])
		}
		tu.Equal(t, changed, names)
	}

	write("a.txt", "1") // the root appears
	expect("a.txt")

	for i := range 20 { // a burst is one report, without scratch files
		write("a.txt", fmt.Sprint(i%10))
		write(".a.txt.swp", "")
		write("a.txt~", "")
	}
	expect("a.txt")

	for range 2 { // save by rename, twice: the first must not end the watch
		write("a.tmp", "2")
		tu.OK(t, os.Rename(at("a.tmp"), at("a.txt")))
		expect("a.txt")
	}

	write("new/deep/b.txt", "1")
	tu.OK(t, os.Symlink(root, at("new/loop")))
	expect("new/deep/b.txt")
	write("new/deep/b.txt", "2")
	expect("new/deep/b.txt")

	// A ConfigMap: the file is a link into ..data, which is a link that is swapped.
	write("map/..v1/app.yaml", "1")
	tu.OK(t, os.Symlink("..v1", at("map/..data")))
	tu.OK(t, os.Symlink("..data/app.yaml", at("map/app.yaml")))
	expect("map/app.yaml")
	for _, version := range []string{"..v2", "..v3"} {
		write("map/"+version+"/app.yaml", "2")
		tu.OK(t, os.Symlink(version, at("map/..tmp")))
		tu.OK(t, os.Rename(at("map/..tmp"), at("map/..data")))
		expect("map/app.yaml")
	}

	tu.OK(t, os.RemoveAll(root))
	expect("a.txt", "map/app.yaml", "new/deep/b.txt")
	write("again.txt", "")
	expect("again.txt")
}

func TestAWatchIsAnEffect(t *testing.T) {
	dir := t.TempDir()
	calls := make(chan []string, 100)
	a := apptest.Start(t, app.Dir(dir), watcher.Plugin, apptest.Set("watcher.debounce", "5ms"),
		tu.Plugin("p watcher", fx.Invoke(func(w *watcher.Watcher, self *plugin.Instance) error {
			return w.Watch(self, "pages", func(_ context.Context, changed []string) error {
				calls <- changed
				panic("the next call must still come")
			}).Err()
		})))
	n := 0
	edit := func() {
		n++
		name := filepath.Join(dir, "pages", fmt.Sprint(n))
		tu.WriteFile(t, name, "")
		for seen := false; !seen; {
			seen = slices.Contains(tu.Recv(t, calls), name)
		}
	}
	edit()
	a.CheckUnload("watcher", edit)
	tu.Equal(t, tu.Changed(t)(a.Host.Unload(t.Context(), "p")).Undone[0].Type, "watch")
}

func TestAConfigEditReloadsOnlyWhatItConcerns(t *testing.T) {
	type page struct{ Text string }
	var logged, built tu.Notes
	dir := t.TempDir()
	site := func(name string) fx.Option {
		return tu.Plugin(name, config.Section(name, page{"old"}), fx.Invoke(func(r *http.Router, p page) {
			built.Add(name)
			r.Get("/"+name, tu.Text(p.Text))
		}))
	}
	a := apptest.Start(t, app.Dir(dir), app.LogHandler(slog.NewTextHandler(&logged, nil)), site("a"), site("b"),
		watcher.Plugin, apptest.Set("watcher", map[string]any{"debounce": "5ms", "refresh": true}))
	file := filepath.Join(dir, "config", "config.default.yaml")

	tu.WriteFile(t, file, "a: {text: new}")
	tu.Eventually(t, "the edit shows", func() bool { return a.Get("/a").Body == "new" })
	built.Expect(t, "a", "b", "a")

	tu.WriteFile(t, file+"~", "a: {txet: newer}")
	tu.OK(t, os.Rename(file+"~", file))
	tu.Eventually(t, "the log says why", func() bool { return logged.Has("old settings stay", "config.default.yaml:1", "did you mean") })
	tu.Equal(t, a.Get("/a").Body, "new")
}
