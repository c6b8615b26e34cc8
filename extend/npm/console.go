package npm

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/plugin"
)

func addPanel(self *plugin.Instance, m *Modules) {
	panel.Panels.Add(self, "npm", panel.Panel{
		About: map[string]Mode{"mode": m.Mode()},
		Endpoints: map[string]panel.Endpoint{
			"GET /function/modules": func(ctx context.Context, _ panel.Call) (any, error) {
				all, err := m.List(ctx)
				return append([]Module{}, all...), err
			},
			"GET /function/modules/{module...}": func(ctx context.Context, call panel.Call) (any, error) {
				return m.Describe(ctx, call.Param("module"))
			},
			"PUT /function/modules": func(ctx context.Context, call panel.Call) (any, error) {
				// Node-RED calls it a module.
				body, err := panel.Decode[struct{ Spec, Module, Scope string }](call)
				if err == nil && (body.Spec == "") == (body.Module == "") {
					err = fmt.Errorf(`%w: name one module, as in {"spec": "semver@7"}`, panel.ErrBadRequest)
				}
				if err != nil {
					return nil, err
				}
				return m.Add(ctx, cmp.Or(body.Spec, body.Module), append(scoped(body.Scope), Progress(call.Progress))...)
			},
			"DELETE /function/modules/{module...}": func(ctx context.Context, call panel.Call) (any, error) {
				return nil, m.Remove(ctx, call.Param("module"), scoped(call.Query.Get("scope"))...)
			},
		},
		Statuses: []panel.Status{
			{Err: ErrInvalidSpec, Code: http.StatusBadRequest}, {Err: ErrRefused, Code: http.StatusForbidden},
			{Err: ErrNotFound, Code: http.StatusNotFound}, {Err: ErrNotInstalled, Code: http.StatusNotFound},
			{Err: ErrInUse, Code: http.StatusConflict}, {Err: ErrFailed, Code: http.StatusBadGateway},
			{Err: ErrNoNPM, Code: http.StatusNotImplemented},
		},
	})
}

func scoped(scope string) []Option {
	if scope == "" {
		return nil
	}
	return []Option{Scope(scope)}
}
