//go:build linux

package subprocess_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	nethttp "net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// buildVariable makes the test binary one build of a plugin, or a host.
const buildVariable = "SUBPROCESS_TEST_BUILD"

const (
	veto hooks.Hook[int] = "veto"
	sold hooks.Hook[int] = "sold"
)

func TestMain(m *testing.M) {
	switch build := os.Getenv(buildVariable); build {
	case "":
		os.Exit(m.Run())
	case "host":
		fx.New(app.Module(), subprocess.Plugin).Run()
	case "cluster":
		cluster.Run(app.Module(), sqlite.Module(), subprocess.Plugin, cluster.WorkerCount(2), fx.Invoke(func(r *http.Router, host *plugin.Host) {
			r.Post("/reload", func(c *fiber.Ctx) error {
				go func() { fmt.Println("reloaded:", tu.Err(host.Reload(context.Background(), "shop")) == nil) }()
				return c.SendStatus(202)
			})
		}))
	case "record":
		record()
	case "replay":
		replay()
	case "frozen":
		subprocess.Serve(frozenPlugin())
	default:
		fmt.Println("{not a message}")
		subprocess.Serve(shop(build))
	}
}

func shop(build string) fx.Option {
	return tu.Plugin("shop", fx.Invoke(func(r *http.Router, l *hooks.List, life fx.Lifecycle, cfg *config.Config, self *plugin.Instance) error {
		life.Append(fx.StartHook(func() {
			if build == "crashes" || build == "hangs" {
				fmt.Fprintln(os.Stderr, "about to go wrong")
				lo.Ternary(build == "hangs", func() { select {} }, func() { os.Exit(3) })()
			}
		}))
		r.Use("key", func(c *fiber.Ctx) error { return c.Next() }, http.Guard(), http.Match("/kept"))
		r.Use("plain", func(c *fiber.Ctx) error { return c.Next() })
		r.Get("/build", tu.Text(build))
		r.Get("/pid", tu.Text(fmt.Sprint(os.Getpid())))
		r.Get("/secrets", func(c *fiber.Ctx) error {
			return c.JSON([]any{os.Environ(), tu.Err(config.Get[string](cfg, "admin.token")) == nil})
		})
		r.Get("/die", func(*fiber.Ctx) error { go panic("from a goroutine"); select {} })
		r.Get("/grow", func(*fiber.Ctx) error {
			for kept := [][]byte{}; len(kept) < 1024; kept = append(kept, bytes.Repeat([]byte{1}, 1<<20)) {
				runtime.Gosched()
			}
			return nil
		})
		_ = veto.Register(l, func(context.Context, int) error { return nil }).Err() // only some hosts have it
		if build == "consumes" {
			sold.Consume(l.With(hooks.MaxAttempts(1)), "till", func(context.Context, hooks.Event[int]) error {
				return os.WriteFile(filepath.Join(cfg.Dir(), "consumed"), nil, 0o600)
			})
		}
		if _, err := os.Stat(filepath.Join(cfg.Dir(), "broken")); err == nil || build == "picky" && cluster.Self(self).Slot == 2 {
			return errors.New("it is broken for now")
		}
		return hooks.PluginWillLoad.Register(l, func(context.Context, hooks.Change) error { return nil }).Err()
	}))
}

// install puts a program at bin/shop, as a build would. A word stands for that build of the plugin.
func install(t *testing.T, dir, program string) {
	t.Helper()
	if !strings.ContainsAny(program, "\n\x00") {
		program = fmt.Sprintf("#!/bin/sh\nGORACE=atexit_sleep_ms=0 %s=%s exec %q\n", buildVariable, program, lo.Must(os.Executable()))
	}
	next := filepath.Join(dir, "bin/.next")
	tu.WriteFile(t, next, program)
	tu.OK(t, errors.Join(os.Chmod(next, 0o700), os.Rename(next, filepath.Join(dir, "bin/shop"))))
}

func appWith(t *testing.T, build, entry string) string {
	t.Helper()
	dir := tu.Dir(t, map[string]string{"config/plugin.yaml": "shop: {path: bin/shop, " + entry + "}"})
	install(t, dir, build)
	return dir
}

// states returns the letter that ps has for each thread of a process.
func states(pid string) (letters string) {
	threads, _ := filepath.Glob("/proc/" + pid + "/task/*/stat")
	for _, thread := range threads {
		if stat, err := os.ReadFile(thread); err == nil {
			letters += string(stat[bytes.LastIndexByte(stat, ')')+2])
		}
	}
	return letters
}

func running(pid string) bool { return strings.Trim(states(pid), "ZX") != "" }

func state(a *apptest.App) journal.Plugin {
	p, _ := lo.Find(a.Journal.State().Plugins(), func(p journal.Plugin) bool { return p.Name == "shop" })
	return p
}

func TestABadProgramIsRefusedAndTheOldOneServesOn(t *testing.T) {
	dir := appWith(t, "one", "")
	a := apptest.Start(t, app.Dir(dir), subprocess.Plugin, apptest.Set("host.loadTimeout", "2s"), apptest.Set("host.strict", true), schedule.Plugin, tu.Plugin("other"))
	answer := func(reply string) string {
		return "#!/bin/sh\nread -r hello <&3\necho '" + reply + "' >&3\nread -r more <&3\n"
	}
	for program, want := range map[string][]string{
		"crashes":                         {"exit status 3", "about to go wrong"},
		"hangs":                           {"onStart func (subprocess/life_test.go", "did not finish", "about to go wrong"},
		"#!/bin/sh\necho no plugin >&2\n": {"is no plugin", "exit status 0", "no plugin"},
		"#!/bin/sh\necho wait >&2; kill -STOP $$\n":                     {"did not answer", "wait"},
		"\xcf\xfa\xed\xfe\x00 for a Mac":                                {"is no program for this machine", runtime.GOARCH},
		answer("hello"):                                                 {`it sent "hello`},
		answer(`{"re":1,"body":{"Protocol":9,"Release":"v9.0.0"}}`):     {"version 9", "v9.0.0", "this host version 1", "upgrade the host"},
		answer(`{"re":1,"body":{"Protocol":1,"Meta":{"Name":"shoq"}}}`): {`the key is "shop"`, `"shoq"`},
	} {
		install(t, dir, program)
		tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "shop")), nil, want...)
		tu.Equal(t, a.Get("/build").Body, "one")
	}
	tu.Changed(t)(a.Host.Reload(t.Context(), "other")) // what is at the path concerns no other change
	old := a.Get("/pid").Body
	install(t, dir, "two")
	tu.Changed(t)(a.Host.Reload(t.Context(), "shop"))
	tu.Equal(t, fmt.Sprint(a.Get("/build").Body, running(old), running(a.Get("/pid").Body)), "twofalse true")
}

func TestAChildThatDiesFailsClosedAndComesBack(t *testing.T) {
	dir := appWith(t, "one", "")
	a := apptest.Start(t, app.Dir(dir), subprocess.Plugin,
		plugin.Setup(func(l *hooks.List, _ *config.Config) error { return veto.Insert(l).Err() }),
		fx.Invoke(func(r *http.Router) { r.Get("/kept/main", tu.Text("")); r.Get("/open", tu.Text("")) }))
	statuses := func() []int { return []int{a.Get("/build").Status, a.Get("/kept/main").Status, a.Get("/open").Status} }
	die := func() {
		tu.WriteFile(t, filepath.Join(dir, "broken"), "")
		tu.Equal(t, a.Get("/die").Status, 503)
		tu.Eventually(t, "a restart has failed", func() bool { return strings.Contains(state(a).Detail, "broken for now") })
	}
	install(t, dir, "two")
	die()
	tu.Equal(t, statuses(), []int{503, 503, 200})
	tu.Fails(t, veto.Emit(t.Context(), a.Hooks, 1), nil, `plugin "shop"`, "is gone")
	tu.Equal(t, slices.ContainsFunc(a.Journal.Events(), func(e journal.Event) bool {
		return e.Status == journal.LoadFailed && strings.Contains(e.Detail, "panic: from a goroutine")
	}), true)
	tu.OK(t, os.Remove(filepath.Join(dir, "broken")))
	tu.Eventually(t, "the restart", func() bool { return state(a).Status == journal.Active })
	tu.Equal(t, fmt.Sprint(statuses(), a.Get("/build").Body), "[200 200 200]one")

	// An operator need not wait for that, though the dead one has a handler that could veto.
	die()
	tu.OK(t, os.Remove(filepath.Join(dir, "broken")))
	tu.Changed(t)(a.Host.Reload(t.Context(), "shop"))
	tu.Equal(t, a.Get("/build").Body, "two")
}

func TestTheEventsOfADeadChildWaitForIt(t *testing.T) {
	dir := appWith(t, "consumes", "")
	a := apptest.Start(t, app.Dir(dir), subprocess.Plugin, plugin.Setup(func(l *hooks.List, _ *config.Config) error {
		return sold.Insert(l, hooks.Durable()).Err()
	}))
	tu.WriteFile(t, filepath.Join(dir, "broken"), "")
	tu.Equal(t, a.Get("/die").Status, 503)
	tu.OK(t, sold.Emit(t.Context(), a.Hooks, 7))
	tu.Eventually(t, "a restart has failed", func() bool { return strings.Contains(state(a).Detail, "broken for now") })
	tu.OK(t, os.Remove(filepath.Join(dir, "broken")))
	tu.Eventually(t, "the event is consumed", func() bool { return tu.Err(os.Stat(filepath.Join(dir, "consumed"))) == nil })
}

func TestAFrozenChildIsKilledByTheUnload(t *testing.T) {
	a := apptest.Start(t, app.Dir(appWith(t, "one", "")), subprocess.Plugin, apptest.Set("host.undoTimeout", "300ms"))
	pid := a.Get("/pid").Body
	tu.OK(t, syscall.Kill(lo.Must(strconv.Atoi(pid)), syscall.SIGSTOP))
	tu.Eventually(t, "it has stopped", func() bool { return strings.Trim(states(pid), "T") == "" })
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "shop")), plugin.ErrUnclean)
	tu.Eventually(t, "the child has ended", func() bool { return !running(pid) })
}

func TestTheEntryOfAProgram(t *testing.T) {
	boot := func(dir string) error { return tu.Err(apptest.Try(t, app.Dir(dir), subprocess.Plugin)) }
	dir := appWith(t, "#!/bin/sh\ntouch \"$RAN\"\n", "sha256: "+strings.Repeat("a", 64))
	t.Setenv("RAN", filepath.Join(dir, "ran"))
	tu.Fails(t, boot(dir), plugin.ErrInvalid, "has the checksum", "it was not run")
	tu.WriteFile(t, filepath.Join(dir, "config/plugin.yaml"), "shop: {path: bin/shop, enable: false}")
	a := apptest.Start(t, app.Dir(dir), subprocess.Plugin)
	tu.Fails(t, tu.Err(os.Stat(os.Getenv("RAN"))), fs.ErrNotExist)
	install(t, dir, "one")
	sum := sha256.Sum256(lo.Must(os.ReadFile(filepath.Join(dir, "bin/shop"))))
	tu.WriteFile(t, filepath.Join(dir, "config/plugin.yaml"), fmt.Sprintf("shop: {path: bin/shop, enable: false, sha256: %X}", sum))
	tu.Changed(t)(a.Host.Load(t.Context(), "shop"))
	tu.Equal(t, a.Get("/build").Body, "one")

	tu.Fails(t, boot(appWith(t, "one", "sha256: abc")), plugin.ErrInvalid, "plugin.yaml:1", "64 hexadecimal")
	tu.Fails(t, boot(appWith(t, "one", "memory: 256")), plugin.ErrInvalid, "16MiB or more")
	tu.Fails(t, tu.Err(apptest.Try(t, app.Dir(appWith(t, "one", "")))), plugin.ErrMissing, "subprocess.Plugin")
	dir = appWith(t, "one", "")
	tu.OK(t, os.Chmod(filepath.Join(dir, "bin/shop"), 0o600))
	tu.Fails(t, boot(dir), plugin.ErrInvalid, "is not executable")
}

func TestAChildHasAMemoryLimitAndNoToken(t *testing.T) {
	t.Setenv("TENON_ADMIN_TOKEN", "from-the-process")
	var logged tu.Notes
	a := apptest.Start(t, app.Dir(appWith(t, "one", "memory: 300MiB")), subprocess.Plugin,
		apptest.Set("admin.token", "from-config"), app.LogHandler(slog.NewTextHandler(&logged, nil)))
	secrets := a.Get("/secrets").Body
	tu.Equal(t, strings.Contains(secrets, "from-the-process") || !strings.HasSuffix(secrets, ",false]"), false)
	tu.Equal(t, a.Get("/grow").Status, 503)
	tu.Eventually(t, "the log says why", func() bool { return logged.Has("a subprocess has failed", "its limit in the plugin file is 300 MiB") })
	tu.Equal(t, logged.Has(`msg="{not a message}" plugin=shop stream=stdout`), true)
}

func TestInLocalANewProgramIsLoaded(t *testing.T) {
	dir := appWith(t, "one", "")
	a := apptest.Start(t, app.Dir(dir), subprocess.Plugin, apptest.Env("TENON_ENV", "local"))
	for _, build := range []string{"two", "three"} {
		install(t, dir, build)
		tu.Eventually(t, "build "+build, func() bool { return a.Get("/build").Body == build })
	}
}

// startHost runs the test binary as a host, and returns what it prints and how to ask it.
func startHost(t *testing.T, kind, dir string) (*exec.Cmd, *tu.Notes, func(method, path string) string) {
	t.Helper()
	out, cmd := new(tu.Notes), exec.CommandContext(t.Context(), lo.Must(os.Executable()))
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = dir, out, out, 20*time.Second
	cmd.Env = append(os.Environ(), buildVariable+"="+kind, "TENON_ENV=prod", "TENON_HTTP_ADDR=127.0.0.1:0")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	tu.OK(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	tu.Eventually(t, "it listens", func() bool { return out.Has("http://127") })
	url := regexp.MustCompile(`http://[\d.:]+`).FindString(strings.Join(out.Take(), ""))
	return cmd, out, func(method, path string) string {
		req, _ := nethttp.NewRequestWithContext(t.Context(), method, url+path, nil)
		req.Close = true
		resp, err := nethttp.DefaultClient.Do(req)
		tu.OK(t, err)
		defer resp.Body.Close()
		return string(lo.Must(io.ReadAll(resp.Body)))
	}
}

func TestNoChildOutlivesAKilledHost(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGCONT, syscall.SIGSTOP} {
		host, _, ask := startHost(t, "host", appWith(t, "one", ""))
		pid := ask("GET", "/pid")
		tu.OK(t, errors.Join(syscall.Kill(lo.Must(strconv.Atoi(pid)), signal), host.Process.Kill()))
		tu.Eventually(t, "the child has ended", func() bool { return !running(pid) })
	}
}

func TestEachWorkerHasAChildAndAllChangeOrNone(t *testing.T) {
	dir := appWith(t, "one", "")
	_, out, ask := startHost(t, "cluster", dir)
	both := func(build string) {
		pids := map[string]bool{}
		tu.Eventually(t, "two children have answered", func() bool {
			tu.Equal(t, ask("GET", "/build"), build)
			for pid := range lo.FanIn(0, lo.Times(4, func(int) <-chan string { return once(func() string { return ask("GET", "/pid") }) })...) {
				pids[pid] = true
			}
			return len(pids) == 2
		})
	}
	for _, c := range [][3]string{{"picky", "false", "one"}, {"two", "true", "two"}} {
		install(t, dir, c[0])
		ask("POST", "/reload")
		tu.Eventually(t, "the verdict", func() bool { return out.Has("reloaded: " + c[1]) })
		both(c[2])
	}
}

func once(fn func() string) <-chan string {
	result := make(chan string, 1)
	go func() {
		defer close(result)
		result <- fn()
	}()
	return result
}
