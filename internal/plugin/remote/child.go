package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
)

const (
	// tailSize is how much of a child's standard error is kept for an error.
	tailSize = 4 << 10
	// exitTime is how long a child has to exit once its link has ended.
	exitTime = time.Second
	// maxLine is where a line of its output is broken.
	maxLine = 8 << 10
)

// child is a running program, as its parent has it.
type child struct {
	*link.Link
	path   string
	pid    int
	born   time.Time
	stderr *output
	unread func() // may be set before greet, to follow the last message
	ending sync.Once
	exited chan struct{}
	status error // how it ended, once it has
}

// spawn starts the program, which must be pinned. say gets each line that it prints.
func (p *program) spawn(contexts link.Contexts, say func(stream, line string)) (*child, error) {
	stdout := &output{say: func(line string) { say("stdout", line) }}
	c := &child{path: p.Path, born: time.Now(), stderr: &output{say: func(line string) { say("stderr", line) }}, exited: make(chan struct{})}
	cmd := &exec.Cmd{Args: append([]string{p.Path}, p.args...), Stdout: stdout, Stderr: c.stderr, WaitDelay: time.Second}
	// Its settings come from the host's layers, so it needs none of Tenon's variables, the console's token among them.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TENON_") }), childVariable+"=1")
	started := make(chan error)
	go func() {
		runtime.LockOSThread() // Linux signals a child when the thread that started it ends
		defer runtime.UnlockOSThread()
		conn, err := launch(cmd, p.bytes)
		if err != nil {
			started <- err
			return
		}
		c.Link, c.pid = link.New(conn, contexts, sentinels()), cmd.Process.Pid
		started <- nil
		c.status = cmp.Or(cmd.Wait(), errors.New("exit status 0"))
		c.Close() // a program that it has started may have the socket
		stdout.flush()
		c.stderr.flush()
		close(c.exited)
	}()
	if err := <-started; errors.Is(err, syscall.ENOEXEC) {
		return nil, fmt.Errorf("%s is no program for this machine; build it with GOOS=%s GOARCH=%s: %w", p.Path, runtime.GOOS, runtime.GOARCH, syscall.ENOEXEC)
	} else if err != nil {
		return nil, fmt.Errorf("start %s: %w", p.Path, err)
	}
	return c, nil
}

// greet begins to read the link, and checks that the two can talk.
func (c *child) greet(ctx context.Context) (manifest, error) {
	garbled := make(chan error, 1)
	go func() {
		garbled <- c.Serve()
		if c.unread != nil {
			c.unread()
		}
		c.await(exitTime)
	}()
	ctx, cancel := context.WithTimeout(ctx, greetingTime)
	defer cancel()
	defer context.AfterFunc(ctx, c.Close)()
	release, _ := versions()
	m, err := link.Call[manifest](context.Background(), c.Link, "hello", greeting{Protocol, release})
	switch {
	case m.Protocol != 0 && m.Protocol != Protocol:
		return m, fmt.Errorf("%s speaks version %d of the subprocess protocol (Tenon %s), and this host version %d (Tenon %s); upgrade the %s",
			c.path, m.Protocol, m.Release, Protocol, release, lo.Ternary(m.Protocol > Protocol, "host", "plugin's Tenon"))
	case err == nil && m.Protocol == 0:
		return m, fmt.Errorf("%s gave no version of the subprocess protocol; its main must call subprocess.Serve", c.path)
	case !errors.Is(err, link.ErrBroken):
		return m, err
	}
	late := ctx.Err() != nil
	why := cmp.Or(<-garbled, lo.Ternary(late, fmt.Errorf("it did not answer in %v", time.Since(c.born).Round(100*time.Millisecond)), nil))
	<-c.exited
	return m, fmt.Errorf("%s is no plugin, or has crashed: %w; its main must call subprocess.Serve%s", c.path, cmp.Or(why, c.status), c.lastWords())
}

// await kills the child, and whatever it has started, unless it ends in time.
func (c *child) await(patience time.Duration) {
	c.ending.Do(func() {
		select {
		case <-c.exited:
		case <-time.After(patience):
		}
		killGroup(c.pid) // once only, as the number may later be another's
	})
	<-c.exited
}

func (c *child) kill() { c.await(0) }

// death says how the child ended. The link must have.
func (c *child) death() error {
	<-c.exited
	return fmt.Errorf("its process %d has ended: %w%s", c.pid, c.status, c.lastWords())
}

func (c *child) lastWords() string {
	c.stderr.mu.Lock()
	defer c.stderr.mu.Unlock()
	tail := strings.TrimSpace(strings.ToValidUTF8(string(c.stderr.tail), ""))
	return lo.Ternary(tail == "", "", "\nits standard error ends:\n"+tail)
}

// output cuts what a child prints into lines.
type output struct {
	say  func(string)
	line []byte

	mu   sync.Mutex // guards tail
	tail []byte
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	o.tail = append(o.tail, p...)
	o.tail = slices.Delete(o.tail, 0, max(len(o.tail)-tailSize, 0))
	o.mu.Unlock()
	for _, b := range p {
		if b != '\n' {
			o.line = append(o.line, b)
		}
		if b == '\n' || len(o.line) == maxLine {
			o.flush()
		}
	}
	return len(p), nil
}

func (o *output) flush() {
	if len(o.line) > 0 {
		o.say(string(o.line))
	}
	o.line = o.line[:0]
}
