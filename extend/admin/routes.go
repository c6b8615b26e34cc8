package admin

import (
	"context"
	_ "embed"
	"strings"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks/journal"
)

//go:embed openapi.yaml
var openAPI []byte

// route is one operation of the API. It is answered by serve, or by the panel of a plugin.
type route struct {
	pattern string
	serve   panel.Endpoint
	plugin  string
}

func (r route) reads() bool { return strings.HasPrefix(r.pattern, "GET ") }

const streamPattern = "GET /journal/stream"

func (c *console) table() []route {
	routes := []route{
		{pattern: "GET /info", serve: c.info},
		{pattern: "GET /openapi.yaml", serve: func(context.Context, panel.Call) (any, error) {
			return panel.File{Type: "application/yaml", Data: openAPI}, nil
		}},
		{pattern: "GET /state", serve: c.state},
		{pattern: "GET /plugins", serve: view(c, pluginsOf)},
		{pattern: "GET /plugins/{name}", serve: c.plugin},
		{pattern: "POST /plugins/{name}/load", serve: c.change(c.Host.Load)},
		{pattern: "POST /plugins/{name}/unload", serve: c.change(c.Host.Unload)},
		{pattern: "POST /plugins/{name}/reload", serve: c.change(c.Host.Reload)},
		{pattern: "GET /hooks", serve: view(c, (*journal.State).Hooks)},
		{pattern: "GET /routes", serve: view(c, routesOf)},
		{pattern: "GET /middleware", serve: view(c, (*journal.State).Middleware)},
		{pattern: "GET /services", serve: view(c, servicesOf)},
		{pattern: "GET /config", serve: c.config},
		{pattern: "GET /consumers", serve: c.consumers},
		{pattern: "POST /consumers/skip", serve: c.skip},
		{pattern: "GET /processes", serve: c.processes},
		{pattern: "GET /journal", serve: c.events},
		{pattern: "GET /journal/boot", serve: c.bootEvents},
		{pattern: streamPattern},
	}
	for _, p := range []struct {
		plugin   string
		patterns []string
	}{
		{"schedule", []string{"GET /jobs", "POST /jobs/{name}/run"}},
		{"function", []string{
			"GET /functions", "GET /functions/{name}", "PUT /functions/{name}", "DELETE /functions/{name}", "POST /functions/{name}/send",
			"POST /function/try", "POST /function/import", "GET /function/export",
		}},
		{"npm", []string{"GET /function/modules", "PUT /function/modules", "GET /function/modules/{module...}", "DELETE /function/modules/{module...}"}},
	} {
		for _, pattern := range p.patterns {
			routes = append(routes, route{pattern: pattern, plugin: p.plugin})
		}
	}
	return routes
}
