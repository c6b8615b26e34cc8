package main

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strconv"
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
			"exits": exits,
			"await": await,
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
