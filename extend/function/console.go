package function

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/plugin"
)

// maxTrialEvents bounds the answer to a trial of a function that keeps sending.
const maxTrialEvents = 1000

type console struct{ *Functions }

func addPanel(fns *Functions) {
	c := console{fns}
	panel.Panels.Add(fns.self, kind, panel.Panel{
		Endpoints: map[string]panel.Endpoint{
			"GET /functions":              func(ctx context.Context, _ panel.Call) (any, error) { return c.List(ctx) },
			"GET /functions/{name}":       func(ctx context.Context, call panel.Call) (any, error) { return c.find(ctx, call.Param("name")) },
			"PUT /functions/{name}":       c.put,
			"DELETE /functions/{name}":    func(ctx context.Context, call panel.Call) (any, error) { return nil, c.Remove(ctx, call.Param("name")) },
			"POST /functions/{name}/send": c.send,
			"POST /function/try":          c.try,
			"POST /function/import":       c.importFile,
			"GET /function/export":        c.export,
		},
		Statuses: []panel.Status{
			{Err: ErrNotFound, Code: http.StatusNotFound}, {Err: ErrMessage, Code: http.StatusBadRequest},
			{Err: ErrInvalid, Code: http.StatusUnprocessableEntity}, {Err: ErrNoNode, Code: http.StatusUnprocessableEntity},
			{Err: npm.ErrRefused, Code: http.StatusForbidden}, {Err: npm.ErrNotInstalled, Code: http.StatusConflict},
			{Err: npm.ErrInvalidSpec, Code: http.StatusUnprocessableEntity}, {Err: npm.ErrNotFound, Code: http.StatusUnprocessableEntity},
			{Err: npm.ErrFailed, Code: http.StatusBadGateway}, {Err: errNotLoadable, Code: http.StatusUnprocessableEntity},
		},
	})
}

var errNotLoadable = errors.New("it cannot be deployed")

// located has the client get the place of a fault.
func located(err error) error {
	if fault, ok := Locate(err); ok {
		return panel.Detailed{Err: err, Detail: fault}
	}
	return err
}

func (c console) find(ctx context.Context, name string) (Info, error) {
	all, err := c.List(ctx)
	info, found := lo.Find(all, func(i Info) bool { return i.Function.Name == name })
	if err == nil && !found {
		err = fmt.Errorf("%w: %q", ErrNotFound, name)
	}
	return info, err
}

func (c console) deploy(ctx context.Context, call panel.Call, functions ...Function) error {
	err := c.Deploy(ctx, functions, npm.Progress(call.Progress))
	if err != nil && !errors.Is(err, plugin.ErrUnclean) {
		err = marked{err} // such as a route that is taken: the function's fault, not the server's
	}
	return located(err)
}

type marked struct{ error }

func (m marked) Unwrap() []error { return []error{m.error, errNotLoadable} }

func (c console) put(ctx context.Context, call panel.Call) (any, error) {
	f, err := panel.Decode[Function](call)
	if err != nil {
		return nil, err
	} else if f.Name = cmp.Or(f.Name, call.Param("name")); f.Name != call.Param("name") {
		return nil, fmt.Errorf("%w: the body names the function %q, and the path %q", panel.ErrBadRequest, f.Name, call.Param("name"))
	} else if err := c.deploy(ctx, call, f); err != nil {
		return nil, err
	}
	return c.find(ctx, f.Name)
}

// outcome is what became of a test message.
type outcome struct {
	Outputs []Output  `json:"outputs"`
	Errors  []failure `json:"errors"`
	Logs    []logLine `json:"logs"`
}

type failure struct {
	Error  string `json:"error"`
	Detail *Fault `json:"detail,omitempty"`
}

type logLine struct {
	Level string `json:"level"`
	Text  string `json:"text"`
}

func newOutcome() *outcome { return &outcome{[]Output{}, []failure{}, []logLine{}} }

func (o *outcome) add(e Event) {
	switch fault, found := Locate(e.Err); {
	case len(o.Outputs)+len(o.Errors)+len(o.Logs) >= maxTrialEvents:
		o.Errors = append(slices.DeleteFunc(o.Errors, func(f failure) bool { return f == tooMany }), tooMany)
	case e.Output != nil:
		o.Outputs = append(o.Outputs, *e.Output)
	case e.Err != nil:
		o.Errors = append(o.Errors, failure{e.Err.Error(), lo.Ternary(found, &fault, nil)})
	default:
		o.Logs = append(o.Logs, logLine{e.Level.String(), e.Log})
	}
}

var tooMany = failure{Error: fmt.Sprintf("only the first %d outputs, errors and log lines are shown", maxTrialEvents)}

func (c console) send(ctx context.Context, call panel.Call) (any, error) {
	outputs, err := c.Send(ctx, call.Param("name"), call.Body)
	if errors.Is(err, ErrNotFound) || errors.Is(err, ErrMessage) {
		return nil, err
	}
	o := newOutcome()
	for _, output := range outputs {
		o.add(Event{Output: &output})
	}
	if err != nil {
		o.add(Event{Err: err})
	}
	return o, nil
}

func (c console) try(ctx context.Context, call panel.Call) (any, error) {
	trial, err := panel.Decode[struct {
		Function Function
		Msg      json.RawMessage
	}](call)
	if err != nil {
		return nil, err
	}
	o := newOutcome()
	return o, located(c.Try(ctx, trial.Function, slices.Values([]json.RawMessage{trial.Msg}), o.add, npm.Progress(call.Progress)))
}

func (c console) importFile(ctx context.Context, call panel.Call) (any, error) {
	dryRun, err := call.Flag("dryRun")
	if err != nil {
		return nil, err
	}
	all, err := Import(call.Query.Get("file"), call.Body)
	all.avoid(byName(c.deployed()), true)
	if err == nil && !dryRun {
		err = c.deploy(ctx, call, all.Functions...)
	}
	return all, err
}

func (c console) export(ctx context.Context, call panel.Call) (_ any, err error) {
	functions := c.deployed()
	if names := call.Query["name"]; len(names) > 0 {
		functions = nil
		for _, name := range lo.Uniq(names) {
			info, err := c.find(ctx, name)
			if err != nil {
				return nil, err
			}
			functions = append(functions, info.Function)
		}
	}
	file := panel.File{Type: "application/json"}
	switch format := cmp.Or(call.Query.Get("format"), "json"); {
	case format == "json":
		file.Data, err = Export(functions...)
	case format == "library" && len(functions) == 1:
		file.Type = "text/plain; charset=utf-8"
		file.Data, err = ExportLibrary(functions[0])
	default:
		err = fmt.Errorf("%w: format is json, or library for one function", panel.ErrBadRequest)
	}
	return file, err
}
