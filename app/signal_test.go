//go:build unix

package app_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	nethttp "net/http"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestMain(m *testing.M) {
	if os.Getenv("APP_TEST_CHILD") == "" {
		os.Exit(m.Run())
	}
	say := fx.Invoke(func(lc fx.Lifecycle, self *plugin.Instance) {
		lc.Append(fx.StopHook(func() { fmt.Println("stop", self.Name()) }))
	})
	a := fx.New(app.Module(), tu.Plugin("db", say), tu.Plugin("web db", say, fx.Invoke(func(r *http.Router, l *hooks.List, s *http.Server) {
		hooks.DidReady.Register(l, func(context.Context) error { _, err := fmt.Println(s.Addr()); return err })
		r.Get("/", func(*fiber.Ctx) error {
			fmt.Println("entered")
			_, err := io.Copy(io.Discard, os.Stdin)
			fmt.Println("answered")
			return err
		})
	})))
	a.Wait() // Run alone catches signals only once Start has returned, and the test may be quicker
	a.Run()
}

func TestSIGTERMFinishesRequestsThenClosesInReverse(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), "APP_TEST_CHILD=1", "TENON_HTTP_ADDR=127.0.0.1:0", "TENON_RUN_DIR="+t.TempDir())
	stdin, err := cmd.StdinPipe()
	tu.OK(t, err)
	stdout, err := cmd.StdoutPipe()
	tu.OK(t, err)
	tu.OK(t, cmd.Start())
	lines := bufio.NewScanner(stdout)
	next := func() string { lines.Scan(); return lines.Text() }

	addr := next()
	status := tu.Async(func() int {
		resp, err := nethttp.Get("http://" + addr)
		if err != nil {
			return 0
		}
		defer resp.Body.Close()
		return resp.StatusCode
	})
	tu.Equal(t, next(), "entered")
	tu.OK(t, cmd.Process.Signal(syscall.SIGTERM))
	tu.Eventually(t, "the listener closes", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err != nil || conn.Close() != nil
	})
	tu.OK(t, stdin.Close())
	tu.Equal(t, tu.Recv(t, status), 200)
	tu.Equal(t, []string{next(), next(), next()}, []string{"answered", "stop web", "stop db"})
	tu.OK(t, cmd.Wait())
}
