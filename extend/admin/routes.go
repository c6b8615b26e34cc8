package admin

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

//go:embed openapi.yaml
var openAPI []byte

// route is one operation of the API. It is answered by serve, or by the panel of a plugin.
type route struct {
	pattern string
	query   string // the keys that it takes, with spaces between. Every GET takes process too
	serve   panel.Endpoint
	plugin  string
}

func (r route) reads() bool { return strings.HasPrefix(r.pattern, "GET ") }

func (r route) takesNoBody() bool {
	return strings.HasPrefix(r.pattern, "DELETE ") || strings.HasPrefix(r.pattern, "POST /plugins/") || strings.HasPrefix(r.pattern, "POST /jobs/") || r.pattern == "POST /refresh"
}

// checkQuery refuses what the route would ignore: a dry run that it doesn't know must not become a real change.
func (r route) checkQuery(raw string) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return fmt.Errorf("the query is malformed: %w", err)
	}
	keys := strings.Fields(r.query)
	if r.reads() {
		keys = append(keys, "process")
	}
	for _, key := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(keys, key) {
			return fmt.Errorf("the query has %q, and this route takes %s", key, cmp.Or(strings.Join(keys, ", "), "none"))
		}
	}
	return nil
}

const streamPattern = "GET /journal/stream"

func (c *console) table() []route {
	const changing = "cascade dryRun persist"
	routes := []route{
		{pattern: "GET /info", serve: c.info},
		{pattern: "GET /openapi.yaml", serve: func(context.Context, panel.Call) (any, error) {
			return panel.File{Type: "application/yaml", Data: openAPI}, nil
		}},
		{pattern: "GET /state", query: "at", serve: c.state},
		{pattern: "GET /plugins", query: "at", serve: view(c, pluginsOf)},
		{pattern: "GET /plugins/{name}", query: "at", serve: c.plugin},
		{pattern: "POST /plugins/{name}/load", query: changing, serve: c.change(c.Host.Load)},
		{pattern: "POST /plugins/{name}/unload", query: changing, serve: c.change(c.Host.Unload)},
		{pattern: "POST /plugins/{name}/reload", query: changing, serve: c.change(c.Host.Reload)},
		{pattern: "POST /refresh", query: "dryRun", serve: c.change(func(ctx context.Context, _ string, opts ...plugin.ChangeOption) (plugin.Report, error) {
			return c.Host.Refresh(ctx, opts...)
		})},
		{pattern: "GET /hooks", query: "at", serve: view(c, (*journal.State).Hooks)},
		{pattern: "GET /routes", query: "at", serve: view(c, routesOf)},
		{pattern: "GET /middleware", query: "at", serve: view(c, (*journal.State).Middleware)},
		{pattern: "GET /services", query: "at", serve: view(c, servicesOf)},
		{pattern: "GET /findings", query: "at", serve: view(c, (*journal.State).Findings)},
		{pattern: "GET /config", serve: c.config},
		{pattern: "GET /consumers", serve: c.consumers},
		{pattern: "POST /consumers/skip", serve: onEvent(c.Consumers.Skip)},
		{pattern: "GET /readers", serve: c.readers},
		{pattern: "GET /parked", query: "hook name limit", serve: c.parked},
		{pattern: "POST /parked/retry", serve: onEvent(c.Consumers.Retry)},
		{pattern: "POST /parked/discard", serve: onEvent(c.Consumers.Discard)},
		{pattern: "GET /outboxes", serve: c.outboxes},
		{pattern: "GET /processes", serve: c.processes},
		{pattern: "GET /journal", query: "after limit", serve: c.events},
		{pattern: "GET /stats", serve: c.stats},
		{pattern: "GET /requests", serve: c.requests},
		{pattern: "GET /requests/{id}", serve: c.request},
		{pattern: "GET /journal/boot", serve: c.bootEvents},
		{pattern: streamPattern, query: "after"},
	}
	for _, p := range []struct {
		plugin   string
		patterns []string
	}{
		{"subprocess", []string{"GET /subprocesses"}},
		{"schedule", []string{"GET /jobs", "POST /jobs/{name}/run"}},
		{"function", []string{
			"GET /functions", "GET /functions/{name}", "PUT /functions/{name}", "DELETE /functions/{name}", "POST /functions/{name}/send",
			"POST /function/try", "POST /function/import?file dryRun", "GET /function/export?name format",
		}},
		{"npm", []string{"GET /function/modules", "PUT /function/modules", "GET /function/modules/{module...}", "DELETE /function/modules/{module...}?scope"}},
	} {
		for _, pattern := range p.patterns {
			pattern, query, _ := strings.Cut(pattern, "?")
			routes = append(routes, route{pattern: pattern, query: query, plugin: p.plugin})
		}
	}
	return routes
}
