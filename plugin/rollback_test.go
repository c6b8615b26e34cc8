package plugin_test

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"sync/atomic"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type portSettings struct{ Word, Mark string }

// portRig is an app whose exclusive plugin "port" says its word on a port, a route and muster.
type portRig struct {
	*apptest.App
	t     *testing.T
	dir   string
	addr  atomic.Pointer[string] // picked by the first instance, and taken again by each later one
	ready atomic.Pointer[func(word string) error]
}

func startPortRig(t *testing.T, inPlugin fx.Option, opts ...fx.Option) *portRig {
	r := &portRig{t: t, dir: t.TempDir()}
	r.addr.Store(new("127.0.0.1:0"))
	r.onReady(func(string) error { return nil })
	r.setWord("old")
	r.App = transports.Start(t, app.Dir(r.dir), insertMuster(), route("/main", "main"), fx.Options(opts...),
		tu.Plugin("port", plugin.Exclusive(), config.Section("port", portSettings{}), fx.Invoke(r.serve), inPlugin))
	return r
}

func (r *portRig) onReady(fn func(word string) error) { r.ready.Store(&fn) }

func (r *portRig) setWord(word string) {
	tu.WriteFile(r.t, filepath.Join(r.dir, "config/config.default.yaml"), "port: {word: "+word+"}")
}

func (r *portRig) serve(s portSettings, self *plugin.Instance, l *hooks.List, router *http.Router) error {
	ln, err := net.Listen("tcp", *r.addr.Load())
	if err != nil {
		return err
	}
	r.addr.Store(new(ln.Addr().String()))
	word := s.Word + s.Mark
	self.Go("accept", func(context.Context) error {
		for conn, err := ln.Accept(); err == nil; conn, err = ln.Accept() {
			_, _ = io.WriteString(conn, word)
			_ = conn.Close()
		}
		return nil
	})
	self.OnUnload(func(context.Context) error { return ln.Close() })
	router.Get("/port", tu.Text(word))
	muster.Register(l, func(_ context.Context, names *[]string) error { *names = append(*names, word); return nil })
	hooks.DidReady.Register(l, func(context.Context) error { return (*r.ready.Load())(s.Word) })
	return nil
}

func (r *portRig) expect(word string) {
	r.t.Helper()
	conn, err := net.Dial("tcp", *r.addr.Load())
	tu.OK(r.t, err)
	defer conn.Close()
	said, err := io.ReadAll(conn)
	tu.OK(r.t, err)
	tu.Equal(r.t, []string{string(said), r.Get("/port").Body, callMuster(r.t.Context(), r.Hooks)}, []string{word, word, word})
}

// reloadWithWaiters reloads to the word "new", with a request and an emit that come while no
// instance is served. The instances whose word is in broken fail.
func (r *portRig) reloadWithWaiters(broken map[string]error) (_ changeResult, _ apptest.Response, emitted string) {
	t, gap := r.t, newLatch(r.t)
	r.setWord("new")
	r.onReady(func(word string) error { gap.wait(); return broken[word] })
	reload := changeAsync(t.Context(), r.Host.Reload, "port")
	tu.Recv(t, gap.reached)
	request := tu.Async(func() apptest.Response { return r.Get("/port") })
	emit := tu.Async(func() string { return callMuster(t.Context(), r.Hooks) })
	awaitStack(t, "kernel.(*Set).Await(")
	awaitStack(t, "kernel.(*Owner).See(")

	tu.Equal(t, r.Get("/main").Body, "main")
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	tu.Fails(t, muster.Emit(impatient, r.Hooks, new([]string)), context.Canceled, "waiting for")
	gap.open()
	return tu.Recv(t, reload), tu.Recv(t, request), tu.Recv(t, emit)
}

func TestAnExclusivePluginHandsOverItsPortWhileRequestsAndEmitsWait(t *testing.T) {
	r := startPortRig(t, fx.Options())
	result, answer, emitted := r.reloadWithWaiters(nil)
	tu.OK(t, result.err)
	tu.Equal(t, []string{answer.Body, emitted}, []string{"new", "new"})
	r.expect("new")
}

func TestAFailedExclusiveReloadBringsBackTheOldSettings(t *testing.T) {
	for name, mark := range map[string]fx.Option{
		"set in setup": plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("port.mark", "!") }),
		"set in configWillLoad": plugin.Setup(func(l *hooks.List, cfg *config.Config) error {
			return hooks.ConfigWillLoad.Register(l, func(context.Context) error { return cfg.Set("port.mark", "!") }).Err()
		}),
	} {
		t.Run(name, func(t *testing.T) {
			r := startPortRig(t, mark, tu.Plugin("user port", route("/user", "here")))
			result, answer, emitted := r.reloadWithWaiters(map[string]error{"new": errBroken})
			tu.Fails(t, result.err, errBroken)
			tu.Equal(t, []string{answer.Body, emitted, r.Get("/user").Body}, []string{"old!", "old!", "here"})
			tu.Equal(t, tu.Active(r.Journal), []string{"port", "user"})
			r.expect("old!")

			r.setWord("newer")
			tu.Changed(t)(r.Host.Reload(t.Context(), "port"))
			r.expect("newer!")
		})
	}
}

func TestAnExclusivePluginThatCannotComeBackStaysUnloaded(t *testing.T) {
	var told tu.Notes
	errGone := errors.New("gone")
	r := startPortRig(t, fx.Options(), tu.Plugin("user port"), fx.Invoke(func(l *hooks.List) {
		hooks.PluginDidUnload.Register(l, func(_ context.Context, c hooks.Change) error { told.Add(c.Plugin); return nil })
	}))
	result, answer, emitted := r.reloadWithWaiters(map[string]error{"new": errBroken, "old": errGone})
	tu.Fails(t, result.err, errBroken)
	tu.Fails(t, result.err, errGone, `["port" "user"] stay unloaded`)
	tu.Equal(t, []any{answer.Status, emitted, len(tu.Active(r.Journal))}, []any{404, "", 0})
	tu.Equal(t, result.Unloaded, []string{"user", "port"})
	told.Expect(t, "user", "port")

	r.setWord("mended")
	tu.Equal(t, tu.Changed(t)(r.Host.Load(t.Context(), "port", plugin.Cascade())).Loaded, []string{"port", "user"})
	r.expect("mended")
}

func TestBadConfigNeverStopsAnExclusivePlugin(t *testing.T) {
	var n tu.Notes
	r := startPortRig(t, notesItsStop(&n))
	r.setWord("[not, a, word]")
	tu.Fails(t, tu.Err(r.Host.Reload(t.Context(), "port")), config.ErrInvalid, "port.word")
	n.Expect(t)
	r.expect("old")
}

func TestAReloadThatTimesOutWasNeverReachable(t *testing.T) {
	var reloading atomic.Bool
	stuck := newLatch(t)
	a := transports.Start(t, apptest.Set("host.loadTimeout", "1s"), insertMuster(),
		tu.Plugin("p", answersMuster(), fx.Invoke(func(l *hooks.List, r *http.Router) {
			if reloading.Load() {
				r.Get("/new", tu.Text("new"))
				hooks.DidReady.Register(l, stuck.step)
			}
		})))
	reloading.Store(true)
	more := keepBusy(t, func() {
		tu.Equal(t, []any{a.Get("/new").Status, callMuster(context.Background(), a.Hooks)}, []any{404, "p1"})
	})
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "p")), context.DeadlineExceeded, `plugin "p"`, "did not finish")
	stuck.open()
	more()
}
