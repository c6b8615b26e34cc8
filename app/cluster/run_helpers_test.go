//go:build unix

package cluster_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	nethttp "net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// running is a real master, with the app of TestMain.
type running struct {
	t     *testing.T
	dir   string
	cmd   *exec.Cmd
	addr  string
	ended chan struct{} // closed when the master and all of its children have

	mu  sync.Mutex // guards log
	log strings.Builder
}

// prepare makes the test parallel. The program is a link, so that the test can put another in its place.
func prepare(t *testing.T, env ...string) *running {
	t.Parallel()
	r := &running{t: t, dir: t.TempDir(), ended: make(chan struct{})}
	tu.OK(t, os.Symlink(lo.Must(os.Executable()), r.path("app")))
	r.cmd = exec.Command(r.path("app"))
	r.cmd.Dir, r.cmd.SysProcAttr = r.dir, &syscall.SysProcAttr{Setpgid: true}
	r.cmd.Env = append(append(os.Environ(), "CLUSTER_TEST_APP=1", "GORACE=atexit_sleep_ms=0", "TENON_ENV=test", "TENON_WORKERS=",
		"TENON_HTTP_ADDR=127.0.0.1:0", "TENON_RUN_DIR="+r.path("run")), env...)
	return r
}

func (r *running) path(name string) string { return filepath.Join(r.dir, name) }

func (r *running) start() *running {
	r.cmd.Stderr = r
	tu.OK(r.t, r.cmd.Start())
	return r.watch()
}

func (r *running) watch() *running {
	go func() {
		defer close(r.ended)
		_ = r.cmd.Wait() // it returns once nobody holds standard error
	}()
	r.t.Cleanup(func() {
		_ = r.cmd.Process.Kill()
		tu.Recv(r.t, r.ended)
		if r.t.Failed() || r.count("DATA RACE") > 0 {
			r.t.Errorf("the log:\n%s", r.text())
		}
	})
	return r
}

func (r *running) listening() *running {
	r.addr = r.await(1, `msg=listening url=http://(\S+)`)[0]
	return r
}

func launch(t *testing.T, env ...string) *running { return prepare(t, env...).start().listening() }

func (r *running) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(p)
}

func (r *running) text() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

// find returns the last group of each match in the log.
func (r *running) find(pattern string) []string {
	return lo.Map(regexp.MustCompile(pattern).FindAllStringSubmatch(r.text(), -1), func(m []string, _ int) string { return m[len(m)-1] })
}

func (r *running) count(pattern string) int { return len(r.find(pattern)) }

func (r *running) await(n int, pattern string) (found []string) {
	r.t.Helper()
	seen := -1
	tu.Eventually(r.t, fmt.Sprintf("the log has %d of %s", n, pattern), func() bool {
		if size := len(r.text()); size != seen {
			seen, found = size, r.find(pattern)
		}
		return len(found) >= n
	})
	return found
}

// ready waits until n of a role have been ready, and returns their ids in that order.
func (r *running) ready(n int, role string) []string {
	r.t.Helper()
	return r.await(n, "> "+role+` (\d+): ready`)
}

func (r *running) kill(pid string, sig syscall.Signal) {
	tu.OK(r.t, syscall.Kill(lo.Must(strconv.Atoi(pid)), sig))
}

func (r *running) signal(sig syscall.Signal) { tu.OK(r.t, r.cmd.Process.Signal(sig)) }

// exits waits for the end, and checks the master's code and that its error matches pattern.
func (r *running) exits(code int, pattern string) {
	r.t.Helper()
	tu.Recv(r.t, r.ended)
	tu.Equal(r.t, r.cmd.ProcessState.ExitCode(), code)
	tu.Equal(r.t, r.count(`msg="the cluster has ended" error=.*`+pattern), min(code, 1))
}

func (r *running) stop() {
	r.t.Helper()
	r.signal(syscall.SIGTERM)
	r.exits(0, "")
}

// release puts another program at the path: this one, with more variables.
func (r *running) release(env string) {
	// No descriptor that writes to a program may be open in a fork, or running that fails.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	tu.OK(r.t, os.WriteFile(r.path("next"), fmt.Appendf(nil, "#!/bin/sh\n%s exec '%s'\n", env, lo.Must(os.Executable())), 0o700))
	tu.OK(r.t, os.Rename(r.path("next"), r.path("app")))
}

// client is one connection. Unlike net/http's, it never tries again.
type client struct {
	net.Conn
	in     *bufio.Reader
	pid    string // of the worker that has answered on it
	closes bool
}

func (r *running) dial() (*client, error) {
	conn, err := net.Dial("tcp", r.addr)
	return &client{Conn: conn, in: bufio.NewReader(conn)}, err
}

func (c *client) do(method, path, body string) (string, error) {
	_ = c.SetDeadline(time.Now().Add(30 * time.Second))
	if _, err := fmt.Fprintf(c, "%s %s HTTP/1.1\r\nHost: test\r\nContent-Length: %d\r\n\r\n%s", method, path, len(body), body); err != nil {
		return "", err
	}
	resp, err := nethttp.ReadResponse(c.in, nil)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	c.pid, c.closes = lo.CoalesceOrEmpty(resp.Header.Get("Pid"), c.pid), resp.Close
	text, err := io.ReadAll(resp.Body)
	if resp.StatusCode != 200 {
		return "", fmt.Errorf("status %d", resp.StatusCode)
	}
	return string(text), err
}

// ask returns the answer, or the text of the error.
func (c *client) ask(method, path, body string) string {
	text, err := c.do(method, path, body)
	if err != nil {
		return err.Error()
	}
	return text
}

func (r *running) post(path, body string) string {
	c, err := r.dial()
	if err != nil {
		return err.Error()
	}
	defer c.Close()
	return c.ask("POST", path, body)
}

// connect returns a connection to one worker. The kernel picks, so it tries several at once.
func (r *running) connect(pid string) (found *client) {
	r.t.Helper()
	tu.Eventually(r.t, "worker "+pid+" takes a connection", func() bool {
		for _, c := range lo.Times(4, func(int) *client { return lo.Must(r.dial()) }) {
			if tu.OK(r.t, tu.Err(c.do("POST", "/version", ""))); c.pid == pid && found == nil {
				found = c
			} else {
				_ = c.Close()
			}
		}
		return found != nil
	})
	r.t.Cleanup(func() { _ = found.Close() })
	return found
}

// load keeps POSTs going on two connections to each worker, and on a third that is new each time
// if churn is set. stop returns, for each request that failed, whose connection it was on.
func (r *running) load(workers []string, churn bool) (stop func() []string) {
	var failed tu.Notes
	var done atomic.Bool
	var clients sync.WaitGroup
	drive := func(c *client, keep bool) {
		for tick, last := time.Tick(2*time.Millisecond), false; !last; <-tick {
			last = done.Load() // so that each makes a request after all that the test did
			var err error
			if c == nil {
				if c, err = r.dial(); err != nil {
					failed.Add(err.Error())
					return
				}
			}
			if _, err = c.do("POST", "/version", "once"); err != nil {
				failed.Add(lo.CoalesceOrEmpty(c.pid, err.Error()))
			}
			if err != nil || c.closes || !keep || last {
				_, c = c.Close(), nil
			}
		}
	}
	for _, c := range lo.Map(append(workers, workers...), func(pid string, _ int) *client { return r.connect(pid) }) {
		clients.Go(func() { drive(c, true) })
	}
	if churn {
		clients.Go(func() { drive(nil, false) })
	}
	stop = func() []string {
		done.Store(true)
		clients.Wait()
		return failed.Take()
	}
	r.t.Cleanup(func() { stop() })
	return stop
}
