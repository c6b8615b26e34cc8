//go:build unix

package cluster_test

import (
	"io"
	"net"
	"os"
	"syscall"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestSIGHUPReplacesTheWorkersWithNoFailedRequest(t *testing.T) {
	for _, transport := range []string{"fasthttp", "net/http"} {
		t.Run(transport, func(t *testing.T) { replaceWorkers(t, transport) })
	}
}

func replaceWorkers(t *testing.T, transport string) {
	r := prepare(t, "VERSION=1")
	tu.WriteFile(t, r.path("config/config.default.yaml"), "http: {transport: "+transport+"}")
	r.start().listening()
	old := r.ready(2, "worker")
	stop := r.load(old, true)

	r.release("VERSION=2 FAULT='worker fails'")
	r.signal(syscall.SIGHUP)
	r.await(1, "the old ones keep serving.*no database")
	tu.OK(t, os.Remove(r.path("app")))
	r.signal(syscall.SIGHUP)
	r.await(1, "the old ones keep serving.*no such file")
	r.release("VERSION=3 FAULT='worker waits'")
	r.signal(syscall.SIGHUP)
	r.await(4, `worker \d+: starting`)
	tu.Equal(t, []string{r.post("/version", "")}, []string{"v1"})
	before := r.count(`worker \d+: st`)

	r.release("VERSION=4")
	r.signal(syscall.SIGHUP)
	r.await(1, "the workers are replaced")
	tu.Equal(t, stop(), nil)
	tu.Equal(t, r.find(`worker \d+: (st\w+)`)[before:], []string{"starting", "stopping", "starting", "stopping"})
	tu.Equal(t, lo.ElementsMatch(r.find(`worker (\d+): stopping`), old), true)
	for _, pid := range r.ready(4, "worker")[2:] {
		tu.Equal(t, r.connect(pid).ask("POST", "/version", ""), "v4")
	}
	tu.Equal(t, r.post("/agent", ""), r.ready(2, "agent")[1])
	tu.Equal(t, r.count("died"), 0)
	r.stop()
}

func TestAnOldWorkerAnswersOnceMoreOnAConnectionThatLooksIdle(t *testing.T) {
	r := launch(t, "TENON_WORKERS=1", "VERSION=1")
	old := r.ready(1, "worker")[0]
	// Connections are accepted in order, so the old worker has the first too.
	silent, idle, forgotten := lo.Must(r.dial()), r.connect(old), r.connect(old)
	defer silent.Close()
	probe := r.connect(old)
	r.signal(syscall.SIGHUP)
	tu.Eventually(t, "the old worker is leaving", func() bool {
		tu.OK(t, tu.Err(probe.do("POST", "/version", "")))
		return probe.closes
	})
	for _, c := range []*client{silent, idle} {
		tu.Equal(t, []any{c.ask("POST", "/version", "once"), c.pid, c.closes}, []any{"v1", old, true})
	}
	tu.Fails(t, tu.Err(forgotten.in.ReadByte()), io.EOF)
	r.await(1, "the workers are replaced")
	tu.Equal(t, r.count("level=ERROR"), 0)
}

func TestAnAppThatDoesNotListen(t *testing.T) {
	taken := lo.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = taken.Close() })
	r := prepare(t, "TENON_WORKERS=1", "TENON_HTTP_ADDR="+taken.Addr().String())
	tu.WriteFile(t, r.path("config/config.default.yaml"), "http: {listen: false}")
	r.start().await(1, "msg=ready workers=1")
	r.await(1, "heard hello")
	r.stop()
}
