package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestDev(t *testing.T) {
	// The go command needs its cache, and a script has no home.
	cache, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOMOD").Output()
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Files: []string{"testdata/dev.txtar", "testdata/dev_plugin.txtar"},
		Setup: func(env *testscript.Env) error {
			values := strings.Split(string(cache), "\n")
			env.Setenv("GOCACHE", values[0])
			env.Setenv("GOMODCACHE", values[1])
			env.Setenv("CHECKOUT", filepath.Dir(values[2]))
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "await": await, "replace": replaceText},
	})
}

// replace FILE OLD NEW edits a file, and saves it in one step.
func replaceText(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 3 {
		ts.Fatalf("usage: replace FILE OLD NEW")
	}
	name := ts.MkAbs(args[0])
	ts.Check(os.WriteFile(name+"~", []byte(strings.ReplaceAll(ts.ReadFile(name), args[1], args[2])), 0o600))
	ts.Check(os.Rename(name+"~", name))
}
