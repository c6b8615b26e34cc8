package sqlite_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/tenonfx/tenon/hooks/store"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestRefusedWritesLoseNothing(t *testing.T) {
	if os.Getenv("SQLITE_TEST_LIMIT") == "" { // the limit is the whole process's, so the test gets its own
		cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "SQLITE_TEST_LIMIT=1", "GORACE=atexit_sleep_ms=0")
		if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS") {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	path := newPath(t)
	s := open(t, path)
	var before syscall.Rlimit
	tu.OK(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	tu.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 200_000, Max: before.Max}))

	var acknowledged []string
	var err error
	for i := 0; i < 100 && err == nil; i++ {
		payload := fmt.Sprint(i, strings.Repeat("x", 10_000))
		if err = add(t.Context(), s, "a", payload); err == nil {
			acknowledged = append(acknowledged, payload)
		}
	}
	tu.Fails(t, err, store.ErrFull, path)
	tu.Equal(t, len(acknowledged) > 0, true)
	tu.Equal(t, payloads(t, s), acknowledged)

	tu.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before))
	tu.OK(t, add(t.Context(), s, "a", "room again"))
	tu.OK(t, s.Close())
	tu.Equal(t, payloads(t, open(t, path)), append(acknowledged, "room again"))
}
