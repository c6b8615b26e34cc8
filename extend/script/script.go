package script

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/dop251/goja"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/internal/globals"
	"github.com/tenonfx/tenon/extend/internal/js"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// given is what the host binds to the script's plugin.
type given struct {
	fx.In
	Self   *plugin.Instance
	List   *hooks.List
	Router *http.Router
	Config *config.Config
	Log    *slog.Logger
}

// script is one instance of a script plugin.
type script struct {
	given
	dir, entry string
	settings   settings
	jobs       *schedule.Jobs // nil unless it depends on the plugin "schedule"
	resolver   *resolver
	vm         *js.VM
	work       pending

	// The rest belongs to the VM's loop.
	rt      *goja.Runtime
	globals *globals.Globals
	modules map[string]*module
	release func() // of what fetch holds
	routes  []route
	glue    map[string]goja.Callable // by source
	idle    origin                   // of the code that runs outside any call
}

type native = func(goja.FunctionCall) goja.Value

func start(g given, dir, entry string, jobs *schedule.Jobs) error {
	set, err := config.Get[settings](g.Config, "script")
	if err != nil && !errors.Is(err, config.ErrNotFound) {
		return err
	} else if set.Validate() != nil { // the plugin "script" is off
		set = settings{TimeLimit: cmp.Or(max(set.TimeLimit, 0), defaults().TimeLimit), Fetch: defaults().Fetch}
	}
	s := &script{given: g, dir: dir, entry: entry, settings: set, jobs: jobs, modules: map[string]*module{}, glue: map[string]goja.Callable{}}
	s.resolver, err = newResolver(dir)
	if err != nil {
		return err
	}
	s.vm = js.New(js.Options{TimeLimit: set.TimeLimit, OnError: s.report})
	// The first effect is undone last. It also ends the wait below, if the host gives up on the load.
	if err := g.Self.Record("script", s.file(entry), s.close).Err(); err != nil {
		return err
	}
	_, err = js.Await(from(context.Background()), s.vm, s.run, s.keepRemove)
	return err
}

// run evaluates the entry, and calls what it exports.
func (s *script) run(rt *goja.Runtime) (goja.Value, error) {
	s.rt, s.globals = rt, globals.Install(s.vm, rt)
	s.release = s.globals.AddFetch(s.settings.Fetch)
	s.vm.StringifyBigInts()
	// esbuild's async generators go by this name.
	if _, err := s.vm.Run(js.HostFile, `Symbol.asyncIterator ??= Symbol.for("Symbol.asyncIterator"); globalThis.global = globalThis`); err != nil {
		return nil, err
	}
	log := s.logObject()
	_ = rt.Set("console", s.object(map[string]any{
		"log": log.Get("info"), "debug": log.Get("debug"), "info": log.Get("info"), "warn": log.Get("warn"), "error": log.Get("error"),
	}))
	exports, err := s.require(s.entry, "./"+s.entry, false)
	if err != nil {
		return nil, err
	}
	main, ok := goja.AssertFunction(exports)
	if o, isObject := exports.(*goja.Object); !ok && isObject {
		main, ok = goja.AssertFunction(o.Get("default")) // as compilers write "export default"
	}
	if !ok {
		return nil, fmt.Errorf("%w: %s exports no function; write export default function (app) { ... }, or set module.exports", ErrEntry, s.file(s.entry))
	}
	return main(goja.Undefined(), s.object(lo.Assign(s.hookFunctions(), map[string]any{
		"name": s.Self.Name(), "env": s.Config.Env(),
		"config": s.configObject(), "log": log, "http": s.httpObject(s.Router), "service": s.service,
		"addJob": s.addJob, "project": s.project, "consume": s.consume,
	})))
}

// keepRemove has the remove function of the entry's result called at unload, before all else is undone.
func (s *script) keepRemove(result goja.Value) (struct{}, error) {
	o, ok := result.(*goja.Object)
	if !ok || absent(o.Get("remove")) {
		return struct{}{}, nil
	}
	remove, ok := goja.AssertFunction(o.Get("remove"))
	if !ok {
		return struct{}{}, fmt.Errorf("%w: the remove that %s returned is not a function", ErrEntry, s.file(s.entry))
	}
	return struct{}{}, s.Self.Record("callback", "remove", func(ctx context.Context) error {
		return s.call(ctx, func() (goja.Value, error) { return remove(o) })
	}).Err()
}

func (s *script) report(err error) {
	s.Log.ErrorContext(context.WithValue(context.Background(), failureOf{}, s), "script failed", "error", err)
}

// The helpers below are for Go functions that the script calls.

// place returns the script's file and line.
func (s *script) place() string {
	if file, line := s.vm.Caller(); file != "" {
		return fmt.Sprintf("%s:%d", file, line)
	}
	return s.file(s.entry)
}

// own returns the function that a piece of the host's own JavaScript is.
func (s *script) own(source string) goja.Callable {
	if s.glue[source] == nil {
		fn, err := s.vm.Run(js.HostFile, source)
		s.check(err)
		s.glue[source] = s.function(fn, js.HostFile)
	}
	return s.glue[source]
}

func (s *script) check(err error) {
	if err != nil {
		s.vm.Throw(err)
	}
}

// handle throws if a registration has failed, and else returns {remove}.
func (s *script) handle(h *hooks.Handle) *goja.Object {
	s.check(h.Err())
	return s.object(map[string]any{"remove": func() { s.check(h.Undo()) }})
}

func absent(v goja.Value) bool { return v == nil || goja.IsUndefined(v) || goja.IsNull(v) }
