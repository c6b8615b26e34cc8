package testutil

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// Killed runs the test binary with more variables, and kills it once it has printed a number of lines
// and a pause has passed. It returns all its lines. each, which may be nil, gets them as they come.
func Killed(t *testing.T, env []string, after int, pause time.Duration, each func(string)) (lines []string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	var stderr strings.Builder
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &stderr
	stdout, err := cmd.StdoutPipe()
	OK(t, err)
	OK(t, cmd.Start())
	for in := bufio.NewScanner(stdout); in.Scan(); {
		lines = append(lines, in.Text())
		if each != nil {
			each(in.Text())
		}
		if len(lines) == after {
			time.AfterFunc(pause, func() { _ = cmd.Process.Kill() })
		}
	}
	if err := cmd.Wait(); len(lines) < after || strings.Contains(stderr.String(), "DATA RACE") {
		t.Fatalf("the process with %s ended by itself, or had a race: %v\n%s", env, err, &stderr)
	}
	return lines
}
