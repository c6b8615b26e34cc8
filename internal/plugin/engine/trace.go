package engine

import (
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"

	"go.uber.org/fx/fxevent"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// tracer turns fx's events into steps of the journal.
type tracer struct {
	owner *kernel.Owner
	log   *slog.Logger // nil for a plugin, whose errors are returned

	mu     sync.Mutex // guards all below
	parent *kernel.Span
	open   []*kernel.Span // nil for the host's own functions
	places map[string]string
}

// Tracer returns the fx logger for main. It logs errors, because fx.App.Run tells them to nobody else.
func (h *Host) Tracer() fxevent.Logger { return &tracer{owner: h.boot.k.Main, log: h.boot.k.Log} }

func (t *tracer) LogEvent(event fxevent.Event) {
	switch e := event.(type) {
	case *fxevent.Provided:
		t.place(e.ConstructorName, e.StackTrace)
	case *fxevent.Decorated:
		t.place(e.DecoratorName, e.StackTrace)
	case *fxevent.BeforeRun:
		t.begin("constructor", e.Name, e.Kind == "provide" || e.Kind == "decorate")
	case *fxevent.Run:
		if e.Err == nil && t.tracing() && source.Panicking() {
			t.end(protect.ErrPanic)
		} else {
			t.end(e.Err)
		}
	case *fxevent.Invoking:
		t.begin("invoke", e.FunctionName, true)
	case *fxevent.Invoked:
		t.end(e.Err)
	case *fxevent.Started:
		t.fail("the app did not start", e.Err)
	case *fxevent.Stopped:
		t.fail("the app did not stop cleanly", e.Err)
	}
}

func (t *tracer) fail(msg string, err error) {
	if err != nil && t.log != nil {
		t.log.Error(msg, "error", err.Error())
	}
}

// place notes where a constructor was provided. fx writes a frame as "function (file:line)".
func (t *tracer) place(name string, stack []string) {
	if len(stack) == 0 || isOwn(name) {
		return
	}
	_, where, _ := strings.Cut(strings.TrimSuffix(stack[0], ")"), " (")
	colon := strings.LastIndexByte(where, ':')
	line, err := strconv.Atoi(where[colon+1:])
	if colon < 0 || err != nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.places == nil {
		t.places = map[string]string{}
	}
	t.places[name] = source.Short(where[:colon], line)
}

func isOwn(name string) bool {
	rest, ok := strings.CutPrefix(name, "github.com/tenonfx/tenon/")
	if !ok {
		return strings.HasPrefix(name, "go.uber.org/fx.") || strings.HasPrefix(name, "reflect.") // as of fx.Populate
	}
	switch pkg, _, _ := strings.Cut(rest, "."); pkg {
	case "app", "app/apptest", "config", "di", "http", "plugin", "internal/base/directive", "internal/plugin/engine", "internal/di/scope",
		"internal/plugin/remote", "extend/subprocess":
		return true
	}
	return false
}

func (t *tracer) begin(typ, name string, traced bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var span *kernel.Span
	if traced && !isOwn(name) {
		parent := t.parent
		for _, s := range t.open {
			if s != nil {
				parent = s
			}
		}
		// An annotated function reads "fx.Annotate(pkg.New(), ...)".
		plain, _, _ := strings.Cut(strings.TrimPrefix(name, "fx.Annotate("), "()")
		span = t.owner.Start(parent, kernel.Step{Type: typ, Name: source.FuncName(plain), At: t.places[name]})
	}
	t.open = append(t.open, span)
}

// tracing reports whether any open step is in the journal. If none is, the stack needs no look.
func (t *tracer) tracing() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.ContainsFunc(t.open, func(s *kernel.Span) bool { return s != nil })
}

// end ends the innermost step, and reports whether there was one.
func (t *tracer) end(err error) bool {
	t.mu.Lock()
	n := len(t.open) - 1
	if n < 0 {
		t.mu.Unlock()
		return false
	}
	span := t.open[n]
	t.open = t.open[:n]
	t.mu.Unlock()
	if span != nil {
		span.End(err)
	}
	return true
}

// unwind ends the steps that a panic has left open.
func (t *tracer) unwind() {
	err := protect.ErrExited
	if t.tracing() && source.Panicking() {
		err = protect.ErrPanic
	}
	for more := true; more; {
		more = t.end(err)
	}
}
