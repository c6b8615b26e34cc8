package testutil

import (
	"os"
	"os/exec"
	"testing"
)

// Need returns the path of the first of the programs that is installed. If none is, it skips the
// test, unless TENON_TEST_ALL is set, as it is in CI.
func Need(t testing.TB, programs ...string) string {
	t.Helper()
	for _, name := range programs {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("TENON_TEST_ALL") != "" {
		t.Fatalf("%s is not on PATH, and TENON_TEST_ALL forbids a skip", programs[0])
	}
	t.Skipf("%s is not on PATH", programs[0])
	return ""
}
