package sandbox

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"
)

// node is the engine that runs in a child process. It uses the three standard streams alone,
// because Windows passes on no others.
type node struct {
	guest  *guest
	limits Limits
	out    chan event
	cancel context.CancelFunc
	asking sync.WaitGroup

	mu    sync.Mutex // guards queue
	queue []string   // lines for the child
	wake  chan struct{}

	lastWords string // why the child said that it ends; belongs to the reader of its stderr
	failure   error  // set before out is closed
}

func findNode(limits Limits) (string, error) {
	path, err := exec.LookPath(cmp.Or(limits.NodePath, "node"))
	if err != nil {
		return "", fmt.Errorf("%w (%w): a function with modules or with the node engine needs it: install Node.js 20 or later", ErrNoNode, err)
	}
	return path, nil
}

func nodeCommand(ctx context.Context, path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return strings.HasPrefix(strings.ToUpper(entry), "TENON_ADMIN_TOKEN=")
	})
	cmd.WaitDelay = time.Second // a process that the code started may keep the pipes open
	return cmd
}

func startNode(name string, host *Host, limits Limits) (engine, error) {
	path, err := findNode(limits)
	if err != nil {
		return nil, err
	}
	mark := rand.Text()
	settings := encode(map[string]any{"name": name, "mark": mark, "busyMS": limits.Busy.Milliseconds(), "memoryMB": limits.MemoryMB})
	source := "(function () {" + script("node/watch.js", "node/main.js") + "main(require, " + settings + "); })()"

	ctx, cancel := context.WithCancel(context.Background())
	n := &node{limits: limits, out: make(chan event, 64), cancel: cancel, wake: make(chan struct{}, 1)}
	n.guest = newGuest(host, func(text string) { n.write("=!" + text) })
	stdout := &lineWriter{mark: []byte(mark), frame: n.onFrame, text: n.log}
	stderr := &lineWriter{mark: []byte(mark), frame: func(why []byte) { n.lastWords = string(why) }, text: n.onStderr}
	cmd := nodeCommand(ctx, path, fmt.Sprintf("--max-old-space-size=%d", limits.MemoryMB), "-e", source)
	cmd.Stdout, cmd.Stderr = stdout, stderr
	stdin, err := cmd.StdinPipe()
	if err == nil {
		cmd.Cancel = stdin.Close // the child ends by itself, or is killed after WaitDelay
		err = cmd.Start()
	}
	if err != nil {
		cancel()
		return nil, fmt.Errorf("start Node.js: %w", err)
	}
	n.write(encode(sandboxSource()))
	go n.feed(ctx, stdin)
	go func() {
		_ = cmd.Wait() // the state says more
		cancel()
		stdout.flush()
		stderr.flush()
		n.asking.Wait()
		n.guest.leave()
		n.failure = n.whyEnded(cmd.ProcessState)
		close(n.out)
	}()
	return n, nil
}

func (n *node) write(line string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, line)
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

func (n *node) feed(ctx context.Context, stdin io.Writer) {
	for {
		select {
		case <-n.wake:
		case <-ctx.Done():
			return
		}
		n.mu.Lock()
		lines := n.queue
		n.queue = nil
		n.mu.Unlock()
		if len(lines) == 0 {
			continue
		}
		if _, err := io.WriteString(stdin, strings.Join(lines, "\n")+"\n"); err != nil {
			return
		}
	}
}

// onFrame takes an event, "!QUESTION", or "?NUMBER QUESTION", which gets "=NUMBER ANSWER".
func (n *node) onFrame(frame []byte) {
	switch {
	case bytes.HasPrefix(frame, []byte("!")):
		n.guest.answer(frame[1:])
	case bytes.HasPrefix(frame, []byte("?")):
		number, text, _ := strings.Cut(string(frame[1:]), " ")
		// It may wait for another function, which in turn needs an offer from this one.
		n.asking.Go(func() { n.write("=" + number + " " + n.guest.answer([]byte(text))) })
	default:
		n.out <- parseEvent(frame)
	}
}

func (n *node) onStderr(line string) {
	if strings.HasPrefix(line, "FATAL ERROR") && strings.Contains(line, "out of memory") {
		n.lastWords = "memory"
	}
	if n.lastWords == "" { // what follows is V8's own stack
		n.log(line)
	}
}

func (n *node) log(line string) { n.out <- event{Type: "log", Text: line} }

func (n *node) whyEnded(state *os.ProcessState) error {
	switch n.lastWords {
	case "":
		return fmt.Errorf("%w: %v", ErrCrashed, state)
	case "memory":
		return fmt.Errorf("%w: it ran out of memory: the limit is %d MB", ErrCrashed, n.limits.MemoryMB)
	case "busy":
		return fmt.Errorf("%w: %w", ErrCrashed, &Error{Message: busyText(n.limits.Busy), cause: ErrTimeout})
	}
	return fmt.Errorf("%w: %s", ErrCrashed, n.lastWords)
}

func (n *node) send(cmd command)     { n.write(encode(cmd)) }
func (n *node) events() <-chan event { return n.out }
func (n *node) err() error           { return n.failure }
func (n *node) stop()                { n.cancel() }
