//go:build unix

package cluster_test

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestAKilledWorkerFailsOnlyItsOwnConnections(t *testing.T) {
	r := launch(t)
	workers := r.ready(2, "worker")
	stop := r.load(workers, false)
	r.kill(workers[0], syscall.SIGKILL)
	next := r.connect(r.ready(3, "worker")[2])
	tu.Equal(t, next.ask("POST", "/agent", ""), r.ready(1, "agent")[0])
	tu.Equal(t, stop(), []string{workers[0], workers[0]})
	tu.Equal(t, r.count(`died" error="pid `+workers[0]+`: signal: killed"`), 1)
	r.stop()
	tu.Equal(t, r.count(": ready"), 4) // once for each process
}

func TestARestartedAgentReachesTheWorkers(t *testing.T) {
	r := launch(t)
	workers := r.ready(2, "worker")
	stop := r.load(workers, true)
	for i, sig := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		r.kill(r.ready(i+1, "agent")[i], sig)
		agent := r.ready(i+2, "agent")[i+1]
		tu.Equal(t, lo.ElementsMatch(r.await(2, `worker (\d+): heard hello from `+agent+"\n"), workers), true)
		tu.Equal(t, r.post("/agent", ""), agent)
	}
	tu.Equal(t, stop(), nil)
	tu.Equal(t, []int{r.count("died"), r.count(`agent \d+: stopping`), r.count("msg=listening")}, []int{1, 1, 1})
	r.stop()
}

func TestAFailedBootEndsTheMaster(t *testing.T) {
	for variable, want := range map[string]string{
		"FAULT=agent fails":         `the agent failed during the boot: pid \d+: .*no database`,
		"FAULT=worker fails":        `worker \d failed during the boot: pid \d+: .*no database`,
		"FAULT=worker panics":       "panic: out of ideas",
		"TENON_EVENTS_STORE=memory": "an event store that they can share",
		"TENON_WORKERS=few":         "TENON_WORKERS is",
		"TENON_CHILD={}":            "TENON_CHILD is for a master to set",
	} {
		t.Run(variable, func(t *testing.T) {
			r := prepare(t, variable).start()
			r.exits(1, want)
			tu.Equal(t, r.count("msg=listening|restartIn"), 0)
			tu.Equal(t, r.count(`worker \d+: starting`) > 0, strings.HasPrefix(variable, "FAULT=worker"))
		})
	}
	t.Run("address in use", func(t *testing.T) {
		taken := lo.Must(net.Listen("tcp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = taken.Close() })
		prepare(t, "TENON_HTTP_ADDR="+taken.Addr().String()).start().exits(1, "address already in use.*TENON_HTTP_ADDR")
	})
}

func TestACrashLoopEndsTheMaster(t *testing.T) {
	r := launch(t, "TENON_WORKERS=1")
	worker := r.ready(1, "worker")[0]
	tu.WriteFile(t, r.path("fault"), "worker fails")
	r.kill(worker, syscall.SIGKILL)
	r.exits(1, "worker 1 is in a crash loop.*no database")
	tu.Equal(t, r.find(`restartIn=(\S+)`), []string{"100ms", "200ms", "400ms", "800ms", "1.6s"})
	tu.Equal(t, r.count(`agent \d+: stopping`), 1)
}

func TestAWorkerThatCannotRestartLeavesTheOthersServing(t *testing.T) {
	r := launch(t, "VERSION=1")
	workers := r.ready(2, "worker")
	tu.WriteFile(t, r.path("fault"), "worker fails")
	r.kill(workers[0], syscall.SIGKILL)
	r.await(1, "restartIn=3.2s")
	tu.Equal(t, r.post("/version", ""), "v1")
	tu.OK(t, os.Remove(r.path("fault")))
	r.ready(3, "worker")
	r.stop()
}

func TestASilentWorkerIsReplaced(t *testing.T) {
	r := prepare(t)
	tu.WriteFile(t, r.path("config/config.default.yaml"), "events: {lease: 4s}")
	workers := r.start().ready(2, "worker")
	r.kill(workers[0], syscall.SIGSTOP)
	r.ready(3, "worker")
	tu.Equal(t, r.find(`died" error="pid (\d+): it was killed, because it was silent for 4s`), workers[:1])
	r.stop()
}

func TestASecondClusterOnARunFolderIsAFinding(t *testing.T) {
	first := launch(t, "TENON_WORKERS=1")
	second := &running{t: t, dir: first.dir, ended: make(chan struct{}), cmd: exec.Command(first.cmd.Path)}
	second.cmd.Dir, second.cmd.Env = first.dir, first.cmd.Env
	second.start().listening()
	tu.Equal(t, []int{first.count("code=shared-store"), second.count("code=shared-store")}, []int{0, 1})
}

func TestChildrenEndWithTheMasterEvenIfStuck(t *testing.T) {
	// No timeout of the app's can be what ends them.
	r := prepare(t, "FAULT=worker sticks", "STOP_TIMEOUT=1h")
	tu.WriteFile(t, r.path("config/config.default.yaml"), "host: {undoTimeout: 1h, drainTimeout: 1h}")
	workers := r.start().ready(2, "worker")
	r.kill(workers[0], syscall.SIGTERM)
	r.await(1, `worker \d+: stopping`)
	r.kill(workers[1], syscall.SIGSTOP)
	r.signal(syscall.SIGKILL)
	tu.Recv(t, r.ended)
	tu.Equal(t, r.count(`agent \d+: stopping`), 1)
}

func TestASuspendedWorkerHoldsUpNobody(t *testing.T) {
	r := launch(t)
	workers := r.ready(2, "worker")
	c := r.connect(workers[1])
	r.kill(workers[0], syscall.SIGSTOP)
	sent := 0
	tu.Eventually(t, "the master drops messages", func() bool {
		tu.Equal(t, c.ask("POST", "/greet", strings.Repeat("x", 500<<10)), "ok")
		sent++
		r.await(2*sent, "heard xxx")
		return r.count("not taking its messages.*-"+workers[0]) > 0
	})
	tu.OK(t, c.Close())
	r.signal(syscall.SIGTERM)
	r.await(1, workers[1]+": stopping")
	r.kill(workers[0], syscall.SIGCONT)
	r.exits(0, "") // the stop was not dropped
}
