package main

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tenonfx/tenon/cmd/tenon/internal/events/eventstest"
)

// TestMain lets scripts run these programs as real processes.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"seed-events": eventstest.Seed,
		"tenon":       main,
		"stuckapp":    stuckApp,
		"busyapp":     busyApp,
	})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("TZ", "UTC")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":   exits,
			"await":   await,
			"gobuild": gobuild,
			"glob":    glob,
			"chomp":   chomp,
			"isjson":  isJSON,
		},
	})
}

// exits CODE PROGRAM ARGS... is exec, and checks the exit code.
func exits(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) < 2 {
		ts.Fatalf("usage: exits CODE PROGRAM ARGS...")
	}
	code := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// await REGEXP FILE waits until a file matches.
func await(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: await REGEXP FILE")
	}
	want, err := regexp.Compile("(?m)" + args[0])
	ts.Check(err)
	tick, deadline := time.Tick(5*time.Millisecond), time.After(time.Minute)
	for {
		data, _ := os.ReadFile(ts.MkAbs(args[1])) // it may not be there yet
		if want.Match(data) {
			return
		}
		select {
		case <-tick:
		case <-deadline:
			ts.Fatalf("%s never matched %s:\n%s", args[1], args[0], data)
		}
	}
}

// gobuild PACKAGE FILE builds a program of this module.
func gobuild(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: gobuild PACKAGE FILE")
	}
	if out, err := exec.Command("go", "build", "-o", ts.MkAbs(args[1]), "../../"+args[0]).CombinedOutput(); err != nil {
		ts.Fatalf("%v\n%s", err, out)
	}
}

// glob VARIABLE PATTERN waits for a file that matches, and sets the variable to it.
func glob(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: glob VARIABLE PATTERN")
	}
	for tick, deadline := time.Tick(5*time.Millisecond), time.Now().Add(time.Minute); time.Now().Before(deadline); <-tick {
		if files, _ := filepath.Glob(ts.MkAbs(args[1])); len(files) > 0 {
			ts.Setenv(args[0], files[0])
			return
		}
	}
	ts.Fatalf("no file matches %s", args[1])
}

// isjson checks that stdout is one JSON value.
func isJSON(ts *testscript.TestScript, neg bool, _ []string) {
	if json.Valid([]byte(ts.ReadFile("stdout"))) == neg {
		ts.Fatalf("stdout is JSON: %v", neg)
	}
}

// chomp FROM TO copies a file without its last line end, which an archive can't leave out.
func chomp(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: chomp FROM TO")
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(strings.TrimSuffix(ts.ReadFile(args[0]), "\n")), 0o600))
}
