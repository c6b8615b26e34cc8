// Package master runs an app as a master, an agent and workers, which are all the same program.
//
// A child has two socket pairs to the master. One carries notes such as "ready" and "stop", which
// are few and never dropped. The other carries the app's messages.
package master

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"strconv"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// MaxWorkers keeps a slip of the finger from filling the machine with processes.
const MaxWorkers = 1024

// Options say what to run.
type Options struct {
	App fx.Option
	// Workers wins over TENON_WORKERS, which wins over Default. If all are unset, there is one for each CPU.
	Workers, Default int
	// Explain, which may be nil, rewords an error of fx.New.
	Explain func(error) error
}

// ExitCode is the error of an app that was shut down with that fx.ExitCode.
type ExitCode int

func (c ExitCode) Error() string { return fmt.Sprintf("the app shut down with exit code %d", int(c)) }

// Code returns what the process should exit with after err.
func Code(err error) int {
	if code, ok := errors.AsType[ExitCode](err); ok {
		return int(code)
	}
	return lo.Ternary(err == nil, 0, 1)
}

// Logger returns the master's: the app's own handler if it has one.
func (o Options) Logger() *slog.Logger {
	if h, ok := lo.Last(directive.Of[engine.LogHandler](directive.Find([]fx.Option{o.App}))); ok && h.Handler != nil {
		return slog.New(h.Handler)
	}
	return slog.New(slog.NewTextHandler(os.Stderr, nil))
}

func (o Options) count() (int, error) {
	n := o.Workers
	if text := os.Getenv("TENON_WORKERS"); n == 0 && text != "" {
		var err error
		n, err = strconv.Atoi(text)
		if err != nil || n < 0 || n > MaxWorkers {
			return 0, fmt.Errorf("TENON_WORKERS is %q; want from 1 to %d, or 0 for one for each CPU", text, MaxWorkers)
		}
	} else if n == 0 {
		n = o.Default
	}
	if n < 0 || n > MaxWorkers {
		return 0, fmt.Errorf("%d workers were asked for; want from 1 to %d, or 0 for one for each CPU", n, MaxWorkers)
	} else if n == 0 {
		n = runtime.GOMAXPROCS(0) // unlike NumCPU, it heeds a container's limit
	}
	return n, nil
}
