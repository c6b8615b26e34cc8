package plugin_test

import (
	"errors"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// model is what the manual says a host does. It uses none of the host's code.
type model struct {
	graph    modelGraph
	born     map[string]int  // for each loaded plugin, the step that built its instance
	followed map[string]bool // unloaded by a cascade, or lost in a failed change
	served   map[string]bool // loaded at some time, so its guard is remembered
}

func newModel(g modelGraph, loaded []string) *model {
	m := &model{graph: g, born: map[string]int{}, followed: map[string]bool{}, served: map[string]bool{}}
	for _, name := range loaded {
		m.born[name], m.served[name] = 0, true
	}
	return m
}

func (m *model) has(name string) bool { return lo.HasKey(m.born, name) }

func (m *model) loaded() []string { return m.graph.order(m.has) }

// order is the load order of the plugins that are on: as declared, each after its dependencies.
func (g modelGraph) order(on func(string) bool) (names []string) {
	var visit func(string)
	visit = func(name string) {
		if on(name) && !slices.Contains(names, name) {
			for _, dep := range g.spec(name).Needs {
				visit(dep.Name)
			}
			names = append(names, name)
		}
	}
	for _, s := range g.Plugins {
		visit(s.Name)
	}
	return names
}

// modelOutcome is what a change returns, and whose code it may run.
type modelOutcome struct {
	err    error
	report plugin.Report
	mayRun []string
}

// wanted returns the plugins that the change is to leave loaded.
func (m *model) wanted(c modelChange) (map[string]bool, error) {
	want := lo.MapValues(m.born, func(int, string) bool { return true })
	met := func(name string) bool {
		return lo.EveryBy(m.graph.spec(name).required(), func(dep string) bool { return want[dep] })
	}
	switch {
	case c.Op == "load" && m.has(c.Name):
		return nil, plugin.ErrLoaded
	case c.Op != "load" && !m.has(c.Name):
		return nil, plugin.ErrNotLoaded
	case c.Op == "unload":
		want[c.Name] = false
		for _, name := range m.loaded() {
			if !met(name) && !c.Cascade {
				return nil, plugin.ErrRequired
			}
			want[name] = want[name] && met(name)
		}
	case c.Op == "load":
		var bring func(string)
		bring = func(name string) {
			want[name] = true
			for _, dep := range m.graph.spec(name).required() {
				if c.Cascade && !m.graph.spec(dep).Off {
					bring(dep)
				}
			}
		}
		bring(c.Name)
		for _, name := range m.graph.order(func(string) bool { return c.Cascade }) {
			if m.followed[name] && met(name) && !lo.EveryBy(m.graph.spec(name).required(), m.has) {
				want[name] = true
			}
		}
	}
	if !lo.EveryBy(lo.Keys(want), func(name string) bool { return !want[name] || met(name) }) {
		return nil, plugin.ErrDisabled
	}
	return want, nil
}

// apply makes the change that is the given step.
func (m *model) apply(c modelChange, step int) modelOutcome {
	want, err := m.wanted(c)
	if err != nil {
		return modelOutcome{err: err}
	}
	before, after := m.loaded(), m.graph.order(func(name string) bool { return want[name] })
	gone, come := lo.Difference(before, after)
	var fresh []string
	for _, name := range after {
		if name == c.Name || !m.has(name) || slices.ContainsFunc(m.graph.spec(name).Needs, func(d plugin.Dependency) bool {
			return slices.Contains(fresh, d.Name) || slices.Contains(gone, d.Name)
		}) {
			fresh = append(fresh, name)
		}
	}
	slices.Reverse(gone)
	rebuilt := lo.Without(fresh, come...)
	old, report := slices.Concat(gone, rebuilt), plugin.Report{Loaded: come, Reloaded: rebuilt, Unloaded: gone}

	f := c.Fault
	strikes := func(phases ...string) bool {
		return slices.Contains(fresh, f.Plugin) && slices.Contains(phases, f.Phase)
	}
	switch {
	case slices.Contains(old, m.graph.Pinned):
		return modelOutcome{err: plugin.ErrPinned}
	case slices.ContainsFunc(lo.Without(after, fresh...), func(name string) bool { return slices.Contains(gone, m.graph.spec(name).Behind) }):
		return modelOutcome{err: http.ErrGuard}
	case c.DryRun:
		return modelOutcome{report: report}
	case f.Phase == "veto" && slices.Contains(slices.Concat(old, come), f.Plugin):
		return modelOutcome{err: plugin.ErrVetoed}
	case strikes("setup", "configDidLoad"):
		return modelOutcome{err: errModelFault, mayRun: fresh}
	case strikes("build"):
		err = errModelFault
	case m.exposes(fresh, after):
		err = http.ErrGuard
	case strikes("didLoad", "start", "gate", "willReady", "didReady"):
		err = errModelFault
	}
	if err != nil {
		if !slices.ContainsFunc(rebuilt, func(name string) bool { return m.graph.spec(name).Exclusive }) {
			return modelOutcome{err: err, mayRun: fresh}
		}
		armed := f.Phase != "stop" && (f.Lasting || !errors.Is(err, errModelFault))
		lost := m.restore(old, armed && slices.Contains(old, f.Plugin), step)
		return modelOutcome{err: err, report: plugin.Report{Unloaded: lost}, mayRun: slices.Concat(fresh, gone)}
	}
	for _, name := range gone {
		delete(m.born, name)
		m.followed[name] = name != c.Name
	}
	for _, name := range fresh {
		m.born[name], m.served[name], m.followed[name] = step, true, false
	}
	if f.Phase == "stop" && slices.Contains(old, f.Plugin) {
		err = plugin.ErrUnclean
	}
	return modelOutcome{err: err, report: report, mayRun: fresh}
}

// exposes reports whether one of names has a route whose guard has been served, and is not among loaded.
func (m *model) exposes(names, loaded []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		guard := m.graph.spec(name).Behind
		return m.served[guard] && !slices.Contains(loaded, guard)
	})
}

// restore builds again what was stopped first. If that fails too, it returns them, last loaded first.
func (m *model) restore(old []string, fails bool, step int) (lost []string) {
	if fails || m.exposes(old, m.loaded()) {
		lost = lo.Filter(m.loaded(), func(name string, _ int) bool { return slices.Contains(old, name) })
		slices.Reverse(lost)
	}
	for _, name := range old {
		m.born[name] = step
	}
	for _, name := range lost {
		delete(m.born, name)
		m.followed[name] = true
	}
	return lost
}
