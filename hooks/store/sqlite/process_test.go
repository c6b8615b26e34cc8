package sqlite_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"

	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

const childEvents = 20

func TestMain(m *testing.M) {
	if name := os.Getenv("SQLITE_TEST_CHILD"); name != "" {
		// Each line is a path, and the signal to open it.
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			fmt.Println(appendAs(name, lines.Text()))
		}
		return
	}
	goleak.VerifyTestMain(m)
}

func appendAs(name, path string) error {
	s, err := sqlite.Open(context.Background(), path)
	if err != nil {
		return err
	}
	for i := 0; i < childEvents && err == nil; i++ {
		err = add(context.Background(), s, "a", fmt.Sprint(name, " ", i))
	}
	return errors.Join(err, s.Close())
}

type child struct {
	in  io.Writer
	out *bufio.Scanner
}

func startChild(t *testing.T, name string) child {
	cmd := exec.Command(os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), "SQLITE_TEST_CHILD="+name, "GORACE=atexit_sleep_ms=0"), os.Stderr
	in, err := cmd.StdinPipe()
	tu.OK(t, err)
	out, err := cmd.StdoutPipe()
	tu.OK(t, err)
	tu.OK(t, cmd.Start())
	t.Cleanup(func() { tu.OK(t, errors.Join(in.Close(), cmd.Wait())) })
	return child{in, bufio.NewScanner(out)}
}

func (c child) finish(t *testing.T) {
	t.Helper()
	c.out.Scan()
	tu.Equal(t, c.out.Text(), "<nil>")
}

func TestProcessesCreateAndShareAFile(t *testing.T) {
	children := map[string]child{}
	for _, name := range []string{"p", "q", "r", "s"} {
		children[name] = startChild(t, name)
	}
	for range 10 {
		path := newPath(t)
		for _, c := range children {
			fmt.Fprintln(c.in, path)
		}
		for _, c := range children {
			c.finish(t)
		}
		next := map[string]int{}
		for _, payload := range payloads(t, open(t, path)) {
			name := payload[:1]
			tu.Equal(t, payload, fmt.Sprint(name, " ", next[name]))
			next[name]++
		}
		tu.Equal(t, next, map[string]int{"p": childEvents, "q": childEvents, "r": childEvents, "s": childEvents})
	}
}

func TestWaitSeesAnotherProcess(t *testing.T) {
	path, c := newPath(t), startChild(t, "p")
	s := open(t, path)
	for round := range uint64(3) { // the poller rests in between
		waited := tu.Async(func() error { return s.Wait(t.Context(), "a", (round+1)*childEvents-1) })
		fmt.Fprintln(c.in, path)
		tu.OK(t, tu.Recv(t, waited))
		tu.Equal(t, len(payloads(t, s)), int(round+1)*childEvents)
		c.finish(t)
	}
}
