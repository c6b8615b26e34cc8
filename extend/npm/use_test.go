package npm_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func dependent(name string, opts ...fx.Option) fx.Option {
	return plugin.New(plugin.Meta{Name: name, Dependencies: []plugin.Dependency{{Name: "npm"}}}, opts...)
}

func user(name, spec string, opts ...npm.Option) fx.Option {
	return dependent(name, fx.Invoke(func(self *plugin.Instance, m *npm.Modules, lc fx.Lifecycle) {
		lc.Append(fx.StartHook(func(ctx context.Context) error {
			_, err := m.Use(ctx, self, spec, opts...)
			return err
		}))
	}))
}

func TestUsersAndScopes(t *testing.T) {
	t.Parallel()
	reg, ctx := newRegistry(t), t.Context()
	reg.publish("a", "1.0.0", object{"description": "The first", "license": object{"type": "MIT"}})
	m, a := start(t, reg.settings(object{"mode": "auto"}), user("one", "a"), user("two", "a@1"), user("own", "a", npm.Scope("../own")))
	testutil.Equal(t, installed(t, m), []string{"a@1.0.0", "a@1.0.0 ../own"})
	p, err := m.Describe(ctx, "a")
	testutil.OK(t, err)
	testutil.Equal(t, append(p.Users, p.Description, p.License), []string{"one", "own", "two", "The first", "MIT"})
	if len(p.Versions) != 2 || p.Versions[0].Size == 0 || p.Size != p.Versions[0].Size+p.Versions[1].Size {
		t.Errorf("got %+v", p)
	}

	testutil.Fails(t, m.Remove(ctx, "a"), npm.ErrInUse, `a@1.0.0 by "one", "two";`)
	testutil.Fails(t, m.RemoveScope(ctx, "../own"), npm.ErrInUse, `"own"`)
	testutil.Fails(t, m.Remove(ctx, "a@2.0.0"), npm.ErrNotInstalled)
	for _, name := range []string{"one", "two", "own"} {
		_, err := a.Host.Unload(ctx, name)
		testutil.OK(t, err)
	}
	testutil.OK(t, m.RemoveScope(ctx, ""))
	testutil.OK(t, m.RemoveScope(ctx, "../own"))
	testutil.Equal(t, installed(t, m), []string{"a@1.0.0"})
	testutil.OK(t, m.Remove(ctx, "a@1.0.0"))
	_, err = m.Describe(ctx, "a")
	testutil.Fails(t, err, npm.ErrNotInstalled)
	_, err = os.Stat(p.Versions[0].Dir)
	testutil.Fails(t, err, os.ErrNotExist)
}

func TestRequireAndUnload(t *testing.T) {
	reg := newRegistry(t)
	reg.publish("buffer", "1.0.0", nil) // named like a builtin
	var got npm.Module
	needy := dependent("needy",
		fx.Invoke(func(self *plugin.Instance, m *npm.Modules, lc fx.Lifecycle) {
			_, err := m.Required(self, "buffer@1")
			testutil.Fails(t, err, npm.ErrNotInstalled, "OnStart")
			lc.Append(fx.StartHook(func() (err error) { got, err = m.Required(self, "buffer@1"); return err }))
		}),
		npm.Require("buffer@1", "node:os"),
	)
	a := apptest.Start(t, npm.Plugin, needy, apptest.Set("externalModules", reg.settings(nil)))
	testutil.Equal(t, evaluate(t, got, "m"), "buffer@1.0.0")
	reg.Close()
	a.CheckUnload("needy", nil)
	testutil.Equal(t, got.Users, []string{"needy"})
	_, err := a.Host.Unload(t.Context(), "needy")
	testutil.OK(t, err)
	a.CheckUnload("npm", nil)

	_, err = apptest.Try(t, npm.Plugin, dependent("needy", npm.Require("buffer@1")))
	testutil.Fails(t, err, npm.ErrRefused, `plugin "needy": module "buffer@1"`)
}

// TestMain is also the other process of TestProcessesShareTheFolder.
func TestMain(m *testing.M) {
	if os.Getenv("NPM_TEST_DIR") == "" {
		os.Exit(m.Run())
	}
	var set object
	_ = json.Unmarshal([]byte(os.Getenv("NPM_TEST_SETTINGS")), &set)
	a := fx.New(app.Module(), app.Dir(os.Getenv("NPM_TEST_DIR")), npm.Plugin, user(os.Getenv("NPM_TEST_USER"), "a"), withSettings(set))
	fmt.Println("started:", a.Start(context.Background()))
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func TestProcessesShareTheFolder(t *testing.T) {
	t.Parallel()
	reg, dir := newRegistry(t), t.TempDir()
	reg.publish("a", "1.0.0", nil)
	set, _ := json.Marshal(reg.settings(object{"mode": "auto"}))
	spawn := func(name string) (said <-chan string, kill func()) {
		cmd := exec.Command(os.Args[0])
		cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + reg.home, "SYSTEMROOT=" + os.Getenv("SYSTEMROOT"),
			"NPM_TEST_DIR=" + dir, "NPM_TEST_USER=" + name, "NPM_TEST_SETTINGS=" + string(set)}
		_, _ = cmd.StdinPipe()
		out, _ := cmd.StdoutPipe()
		testutil.OK(t, cmd.Start())
		kill = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
		t.Cleanup(kill)
		return testutil.Async(func() string { line, _ := bufio.NewReader(out).ReadString('\n'); return line }), kill
	}
	m, _ := start(t, object{}, app.Dir(dir))

	resume := reg.stallTarballs()
	_, kill := spawn("victim")
	testutil.Eventually(t, "the download begins", func() bool { return reg.requests.Has(".tgz") })
	kill()
	testutil.Equal(t, installed(t, m), nil)
	testutil.Equal(t, len(staged(dir)), 1)
	reg.requests.Take()
	resume()

	first, killFirst := spawn("first")
	second, killSecond := spawn("second")
	testutil.Equal(t, testutil.Recv(t, first)+testutil.Recv(t, second), "started: <nil>\nstarted: <nil>\n")
	testutil.Equal(t, strings.Count(strings.Join(reg.requests.Take(), " "), ".tgz"), 1)
	testutil.Fails(t, m.Remove(t.Context(), "a"), npm.ErrInUse, `"first", "second"`)
	killFirst()
	testutil.Fails(t, m.Remove(t.Context(), "a"), npm.ErrInUse, `by "second"`)
	killSecond()
	testutil.OK(t, m.Remove(t.Context(), "a"))
	testutil.Equal(t, staged(dir), nil)
}
