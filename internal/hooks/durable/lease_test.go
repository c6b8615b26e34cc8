package durable

import (
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

func TestOnlyAProcessThatDiedHereFreesItsLeaseEarly(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process that has ended cannot be told there")
	}
	gone := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^$")
	gone.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	if err := gone.Run(); err != nil {
		t.Fatal(err)
	}
	l := New(store.Memory(), Defaults(), slog.New(slog.DiscardHandler))
	ours := strings.Split(l.holder, "/")
	host, alive, space, dead := ours[0], ours[1], ours[2], strconv.Itoa(gone.Process.Pid)
	for name, c := range map[string]struct {
		holder []string
		free   bool
	}{
		"dead":                           {[]string{host, dead, space, "x"}, true},
		"alive":                          {[]string{host, alive, space, "x"}, false},
		"on another host":                {[]string{host + "2", dead, space, "x"}, false},
		"on another host with this name": {[]string{host, dead, space + "2", "x"}, false},
	} {
		if got := l.Free(store.Cursor{Holder: strings.Join(c.holder, "/"), Until: time.Now().Add(time.Hour)}); got != c.free {
			t.Errorf("%s: free is %v", name, got)
		}
	}
}
