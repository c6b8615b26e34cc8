package script

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/dop251/goja"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/internal/js"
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
	dir  string
	vm   *js.VM
	work pending

	// The rest belongs to the VM's loop.
	rt      *goja.Runtime
	modules map[string]*goja.Object
	routes  []route
	glue    goja.Callable
	idle    origin // of the code that runs outside any call
}

type native = func(goja.FunctionCall) goja.Value

func start(g given, dir string) error {
	limit, err := config.Get[settings](g.Config, "script")
	if err != nil && !errors.Is(err, config.ErrNotFound) {
		return err
	} else if limit.TimeLimit <= 0 { // the plugin "script" is off
		limit = defaults()
	}
	s := &script{given: g, dir: dir, modules: map[string]*goja.Object{}}
	s.vm = js.New(js.Options{TimeLimit: limit.TimeLimit, OnError: s.report})
	// The first effect is undone last. It also ends the wait below, if the host gives up on the load.
	if err := g.Self.Record("script", s.file(entry), s.close).Err(); err != nil {
		return err
	}
	_, err = js.Await(from(context.Background()), s.vm, s.run, s.keepRemove)
	return err
}

// run evaluates the entry, and calls what it exports.
func (s *script) run(rt *goja.Runtime) (goja.Value, error) {
	s.rt = rt
	log := s.logObject()
	_ = rt.Set("console", s.object(map[string]any{
		"log": log.Get("info"), "debug": log.Get("debug"), "info": log.Get("info"), "warn": log.Get("warn"), "error": log.Get("error"),
	}))
	exports, err := s.require(".", "./"+entry)
	if err != nil {
		return nil, err
	}
	main, ok := goja.AssertFunction(exports)
	if o, isObject := exports.(*goja.Object); !ok && isObject {
		main, ok = goja.AssertFunction(o.Get("default")) // as compilers write "export default"
	}
	if !ok {
		return nil, fmt.Errorf("%w: %s exports no function; write module.exports = function (app) { ... }", ErrEntry, s.file(entry))
	}
	return main(goja.Undefined(), s.object(lo.Assign(s.hookFunctions(), map[string]any{
		"name": s.Self.Name(), "env": s.Config.Env(),
		"config": s.configObject(), "log": log, "http": s.httpObject(s.Router), "service": s.service,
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
		return struct{}{}, fmt.Errorf("%w: the remove that %s returned is not a function", ErrEntry, s.file(entry))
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
	return s.file(entry)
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
