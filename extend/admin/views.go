package admin

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks/journal"
)

// stateAt returns the state after the event that the query names, or the present one.
func (c *console) stateAt(call panel.Call) (*journal.State, error) {
	seq, err := call.Number("at", 0)
	if err != nil || !call.Query.Has("at") {
		return c.Journal.State(), err
	}
	state, ok := c.Journal.StateAt(seq)
	if !ok {
		return nil, fmt.Errorf("event %d is %w; use `tenon replay --at %d`", seq, errGone, seq)
	}
	return state, nil
}

func view[T any](c *console, of func(*journal.State) []T) panel.Endpoint {
	return func(_ context.Context, call panel.Call) (any, error) {
		state, err := c.stateAt(call)
		if err != nil {
			return nil, err
		}
		return list(of(state)), nil
	}
}

// list is never null in JSON.
func list[T any](items []T) []T { return append([]T{}, items...) }

type snapshot struct {
	// Seq and Time are those of the last structural event that it holds.
	Seq        uint64           `json:"seq"`
	Time       time.Time        `json:"time"`
	Plugins    []pluginView     `json:"plugins"`
	Hooks      []journal.Hook   `json:"hooks"`
	Routes     []routeView      `json:"routes"`
	Middleware []journal.Effect `json:"middleware"`
	Services   []serviceView    `json:"services"`
	Findings   []journal.Effect `json:"findings"`
}

func (c *console) state(_ context.Context, call panel.Call) (any, error) {
	s, err := c.stateAt(call)
	if err != nil {
		return nil, err
	}
	seq, at := s.Last()
	return snapshot{seq, at, list(pluginsOf(s)), list(s.Hooks()), list(routesOf(s)), list(s.Middleware()), list(servicesOf(s)), list(s.Findings())}, nil
}

type pluginView struct {
	Name         string           `json:"name"`
	State        journal.Status   `json:"state"`
	Detail       string           `json:"detail,omitempty"`
	Dependencies []dependency     `json:"dependencies"`
	Effects      []journal.Effect `json:"effects"`
}

type dependency struct {
	Name     string `json:"name"`
	Optional bool   `json:"optional,omitempty"`
}

func pluginsOf(s *journal.State) []pluginView {
	effects := lo.GroupBy(s.Effects(), func(e journal.Effect) string { return e.Owner })
	return lo.Map(s.Plugins(), func(p journal.Plugin, _ int) pluginView {
		return pluginView{p.Name, p.Status, p.Detail, lo.Map(p.Dependencies, func(name string, _ int) dependency {
			name, optional := strings.CutSuffix(name, "?")
			return dependency{name, optional}
		}), list(effects[p.Name])}
	})
}

type routeView struct {
	Method string `json:"method"`
	Path   string `json:"path"`
	Owner  string `json:"owner"`
	Detail string `json:"detail,omitempty"`
	At     string `json:"at,omitempty"`
}

func routesOf(s *journal.State) []routeView {
	return lo.Map(s.Routes(), func(e journal.Effect, _ int) routeView {
		method, path, _ := strings.Cut(e.Name, " ")
		return routeView{method, path, e.Owner, e.Detail, e.At}
	})
}

type serviceView struct {
	Type       string `json:"type"`
	Lifetime   string `json:"lifetime"`
	Visibility string `json:"visibility"`
	Owner      string `json:"owner"`
	At         string `json:"at,omitempty"`
}

func servicesOf(s *journal.State) []serviceView {
	return lo.FilterMap(s.Effects(), func(e journal.Effect, _ int) (serviceView, bool) {
		lifetime, visibility, _ := strings.Cut(e.Detail, ", ")
		return serviceView{e.Name, lifetime, visibility, e.Owner, e.At}, e.Type == "service"
	})
}
