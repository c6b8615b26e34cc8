package npm

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"
)

var errorCode = regexp.MustCompile(`^npm (?:error|ERR!) code (\w+)`)

// npm runs a command of npm in dir, which has a package.json. All that it prints is progress,
// but for its standard output if stdout is not nil.
func (m *Modules) npm(ctx context.Context, r *request, dir string, stdout io.Writer, args ...string) error {
	path, err := exec.LookPath(m.set.Command)
	if err != nil {
		return fmt.Errorf("%w: %w; install Node.js, or set %s.command", ErrNoNPM, err, section)
	}
	// Flags beat every other source of npm's settings. Without the first, an app above dir that claims
	// it as a workspace would become the project: its .npmrc would count and its files be written.
	fixed := []string{"--workspaces=false", "--global=false", "--location=project", "--dry-run=false", "--json=false",
		"--ignore-scripts", "--update-notifier=false", "--color=false", "--progress=false", "--loglevel=http"}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel() // in case the caller's progress function panics
	cmd := exec.CommandContext(ctx, path, slices.Concat(args[:1], fixed, args[1:])...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = dir, environment(m.set.Env), 2*time.Second
	killTree(cmd)
	output, sink := io.Pipe()
	defer output.Close()
	cmd.Stdout, cmd.Stderr = lo.CoalesceOrEmpty(stdout, io.Writer(sink)), sink
	done := make(chan error, 1)
	go func() {
		done <- cmd.Run()
		sink.Close()
	}()
	code, tail := r.follow(ctx, output)

	err = <-done
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("npm %s was stopped: %w", args[0], context.Cause(ctx))
	case err == nil:
		return nil
	case code == "E404" || code == "ETARGET":
		return fmt.Errorf("%w:\n%s", ErrNotFound, tail)
	case code == "EALLOWREMOTE":
		return fmt.Errorf("%w: a dependency or a tarball is not from the registry; %s:\n%s", ErrRefused, tarballHint, tail)
	case strings.HasPrefix(code, "EALLOW") && code != "EALLOWSCRIPTS":
		return fmt.Errorf("%w: a dependency is not from the registry:\n%s", ErrRefused, tail)
	}
	return fmt.Errorf("%w: npm %s: %w:\n%s", ErrFailed, args[0], err, tail)
}

// follow passes output on as progress. It returns npm's error code and the last lines.
func (r *request) follow(ctx context.Context, output io.Reader) (code, tail string) {
	const kept = 30
	var last []string
	for lines := bufio.NewReader(output); ; {
		raw, _, err := lines.ReadLine() // a very long line comes in pieces
		if err != nil {
			return code, strings.Join(last, "\n")
		}
		line := strings.TrimSpace(string(raw))
		if line == "" {
			continue
		}
		r.say(ctx, slog.LevelDebug, line)
		if match := errorCode.FindStringSubmatch(line); match != nil {
			code = match[1]
		}
		if !strings.HasPrefix(line, "npm http ") {
			last = append(last[max(0, len(last)-kept+1):], line)
		}
	}
}

// environment is the process's, with extra over it. The host's own variables, such as its admin
// token, are no business of an install script.
func environment(extra map[string]string) []string {
	names := lo.Keys(extra)
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		// npm reads its variables in any case.
		return strings.HasPrefix(name, "TENON_") || slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
	})
	for name, value := range extra {
		env = append(env, name+"="+value)
	}
	return env
}
