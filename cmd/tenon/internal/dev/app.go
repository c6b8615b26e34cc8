package dev

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/cmd/tenon/internal/gen"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// patience is a little longer than fx gives an app to stop.
const patience = 20 * time.Second

// app is the program under development.
type app struct {
	dir, binaries  string
	args           []string
	stdout, stderr io.Writer

	binary string // the last good build, named by its content
	end    context.CancelFunc
	ended  chan struct{}
}

func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintf(a.stderr, "tenon dev: "+format+"\n", args...)
}

func (a *app) runDir() string {
	vars, _ := settings.ReadVars(a.dir, os.Environ()) // the app reports a bad .env
	dir := cmp.Or(vars.Get("TENON_RUN_DIR"), "run")
	return lo.Ternary(filepath.IsAbs(dir), dir, filepath.Join(a.dir, dir))
}

// update builds, and restarts if that gave a new program or its settings have changed.
func (a *app) update(ctx context.Context, configChanged bool) {
	binary, err := a.build(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil:
		a.say("%v", err)
		a.say(lo.Ternary(a.running(), "the last good build keeps serving", "waiting for a save"))
	case binary != a.binary || configChanged || !a.running():
		if a.stop(); binary != a.binary {
			_ = os.Remove(a.binary) // the whole folder goes at the end
		}
		a.binary = binary
		a.start()
	}
}

func (a *app) build(ctx context.Context) (binary string, err error) {
	// An app that is wired by hand stays so.
	if _, err := os.Stat(filepath.Join(a.dir, gen.File)); err == nil {
		if _, err := gen.Write(a.dir); err != nil {
			return "", err
		}
	}
	suffix := lo.Ternary(runtime.GOOS == "windows", ".exe", "")
	next := filepath.Join(a.binaries, "next"+suffix)
	if out, err := a.goTool(ctx, "build", "-buildvcs=false", "-o", next, "."); err != nil {
		return "", fmt.Errorf("the build failed (%w):\n%s", err, out)
	}
	content, err := os.ReadFile(next)
	if err != nil {
		return "", err
	}
	if binary = filepath.Join(a.binaries, fmt.Sprintf("%.8x%s", sha256.Sum256(content), suffix)); binary == a.binary {
		return binary, nil
	}
	return binary, os.Rename(next, binary)
}

func (a *app) start() {
	ctx, end := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, a.binary, a.args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = a.dir, a.stdout, a.stderr, patience
	if runtime.GOOS != "windows" {
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	}
	ended := make(chan struct{})
	a.end, a.ended = end, ended
	a.say("starting")
	go func() {
		defer close(ended)
		if err := cmd.Run(); ctx.Err() == nil {
			a.say("the app ended (%v); waiting for a save", cmp.Or[any](err, "exit status 0"))
		}
	}()
}

func (a *app) running() bool {
	select {
	case <-a.ended:
		return false
	default:
		return a.ended != nil
	}
}

func (a *app) stop() {
	if a.ended != nil {
		a.end()
		<-a.ended
	}
}
