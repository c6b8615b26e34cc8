//go:build unix

package cluster_test

import (
	"os"
	"regexp"
	"syscall"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestRealProcessesAgreeOnChanges(t *testing.T) {
	r := launch(t)
	workers := r.ready(2, "worker")
	stop := r.load(workers, false)
	serve := func(want string, pids ...string) {
		t.Helper()
		for _, pid := range pids {
			tu.Equal(t, r.connect(pid).ask("GET", "/", ""), want)
		}
	}
	serve("v1", workers...)
	tu.Equal(t, r.post("/unload", "site"), "ok")
	serve("status 404", workers...)

	killed := workers[0]
	r.kill(killed, syscall.SIGKILL)
	workers = r.ready(3, "worker")[1:]
	serve("status 404", workers...)

	tu.WriteFile(t, r.path("full-2"), "")
	first := lo.LastOrEmpty(r.await(1, `msg=started process=\w+-worker-1-(\d+)`))
	if got := r.connect(lo.Ternary(first == killed, workers[1], first)).ask("POST", "/load", "site"); !regexp.MustCompile("refused.*-worker-2-.*no room").MatchString(got) {
		t.Errorf("the caller was told: %s", got)
	}
	serve("status 404", workers...)
	tu.OK(t, os.Remove(r.path("full-2")))
	tu.Equal(t, r.post("/load", "site"), "ok")
	serve("v1", workers...)
	tu.Equal(t, stop(), []string{killed, killed})
	r.stop()
}

func TestAConsumerFailsOverAfterSIGKILL(t *testing.T) {
	r := prepare(t)
	// So long a lease shows that it is not waited for.
	tu.WriteFile(t, r.path("config/config.default.yaml"), "events: {lease: 1h}")
	tu.WriteFile(t, r.path("stuck"), "")
	r.start().listening()
	tu.Equal(t, r.post("/order", "hard")+r.post("/order", "easy"), "")
	holder := r.await(1, `(\d+): consumed hard`)[0]
	tu.OK(t, os.Remove(r.path("stuck")))
	r.kill(holder, syscall.SIGKILL)
	heir := r.await(1, `(\d+): consumed easy`)[0]
	r.stop()
	tu.Equal(t, r.find(`\d+: consumed \w+`), []string{holder + ": consumed hard", heir + ": consumed hard", heir + ": consumed easy"})
}

func TestAnImmediateJobRunsOnceWithFourWorkers(t *testing.T) {
	r := launch(t, "TENON_WORKERS=4", "JOBS=1")
	// The job "tick" shows that the agent has had its chance to run the other again.
	settle := func() {
		r.await(r.count("ran tick")+3, "ran tick")
		tu.Equal(t, r.count("ran once"), 1)
	}
	ran := r.await(1, `worker (\d+): ran once`)[0]
	r.ready(4, "worker")
	settle()
	r.kill(ran, syscall.SIGKILL)
	r.ready(5, "worker")
	settle()
	r.kill(r.ready(1, "agent")[0], syscall.SIGKILL)
	r.ready(2, "agent")
	settle()
	r.stop()
	tu.Equal(t, r.count("ran once"), 1)
}
