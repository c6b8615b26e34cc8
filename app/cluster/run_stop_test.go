//go:build unix

package cluster_test

import (
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// drains checks that after interrupt, a running request finishes with the agent's help.
func (r *running) drains(interrupt func()) {
	t, agent := r.t, r.ready(1, "agent")[0]
	answer := tu.Async(func() string { return r.post("/wait", "go") })
	r.await(1, ": waiting")
	interrupt()
	r.await(1, `worker \d+: stopping`)
	tu.Eventually(t, "the port closes", func() bool {
		conn, err := net.Dial("tcp", r.addr)
		return err != nil || conn.Close() != nil
	})
	tu.WriteFile(t, r.path("go"), "")
	tu.Equal(t, tu.Recv(t, answer), agent)
	r.exits(0, "")
	tu.Equal(t, r.find(`> (\w+) \d+: (?:starting|stopping)`), []string{"agent", "worker", "worker", "worker", "worker", "agent"})
}

func TestSIGTERMDrainsTheWorkersAndThenStopsTheAgent(t *testing.T) {
	t.Run("to the master", func(t *testing.T) {
		r := launch(t)
		r.drains(func() { r.signal(syscall.SIGTERM) })
	})
	t.Run("to every process", func(t *testing.T) {
		r := launch(t)
		r.drains(func() {
			r.signal(syscall.SIGTERM)
			for _, pid := range r.ready(3, `\w+`) {
				_ = syscall.Kill(number(pid), syscall.SIGTERM) // the idle worker may be gone
			}
		})
	})
}

func number(text string) (n int) {
	_, _ = fmt.Sscan(text, &n)
	return n
}

func TestAStopCutsTheBootShort(t *testing.T) {
	r := prepare(t, "FAULT=worker waits").start()
	r.await(2, `worker \d+: starting`)
	r.stop()
	tu.Equal(t, []int{r.count(`agent \d+: stopping`), r.count("msg=listening")}, []int{1, 0})
}

func TestAStopThatGoesWrongIsAFailure(t *testing.T) {
	t.Run("an error", func(t *testing.T) {
		r := launch(t, "FAULT=agent spills")
		r.signal(syscall.SIGTERM)
		r.exits(1, "the agent did not stop cleanly.*not flushed")
	})
	t.Run("no answer", func(t *testing.T) {
		r := launch(t, "STOP_TIMEOUT=100ms", "TENON_WORKERS=1")
		r.kill(r.ready(1, "worker")[0], syscall.SIGSTOP)
		r.signal(syscall.SIGTERM)
		r.exits(1, "worker 1 did not stop cleanly.*had not stopped after 2.1s")
	})
	t.Run("a second signal", func(t *testing.T) {
		r := launch(t, "FAULT=worker sticks", "TENON_WORKERS=1")
		tu.Eventually(t, "the master ends", func() bool { return r.cmd.Process.Signal(syscall.SIGINT) != nil })
		r.exits(1, "a second signal")
	})
}

func TestAShutdownerEndsTheWholeApp(t *testing.T) {
	for _, code := range []int{0, 3} {
		t.Run(fmt.Sprint(code), func(t *testing.T) {
			r := launch(t)
			tu.Equal(t, r.post("/shutdown", strings.Repeat(".", code)), "ok")
			r.exits(code, "exit code 3")
			tu.Equal(t, r.count(`\d: stopping`), 3)
		})
	}
}
