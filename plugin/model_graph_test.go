package plugin_test

import (
	"fmt"
	"slices"

	"github.com/samber/lo"
	"pgregory.net/rapid"

	"github.com/tenonfx/tenon/plugin"
)

// modelGraph is a random app.
type modelGraph struct {
	Plugins []modelSpec // in declaration order
	Pinned  string      // the plugin whose export main imports
}

// modelSpec is a random plugin. Each exports a service, and inserts a hook that its own route emits.
type modelSpec struct {
	Name           string
	Needs          []plugin.Dependency
	Off, Exclusive bool
	InsertAt       string
	Handlers       []modelHandler
	ChainAt        string    // when it adds a route that overlaps those of all the others
	UseAt          string    // when it adds middleware
	Before, After  string    // the plugin next to whose middleware that goes
	Guards         bool      // whether it guards the paths below /behind/<name>
	Behind         string    // the plugin below whose guarded path it has a route
	Wish           modelWish // for its handlers of main's filter, query and call
}

type modelHandler struct{ On, At string }

// modelChange is a random call of the host.
type modelChange struct {
	Op, Name        string
	Cascade, DryRun bool
	Fault           modelFault
}

type modelFault struct {
	Plugin, Phase   string
	Panics, Lasting bool // a lasting one also strikes the instance that is to restore the old
}

// modelStages are the times at which a plugin registers, in the order of a boot.
func modelStages() []string {
	return []string{"setup", "configDidLoad", "build", "didLoad", "start", "willReady", "didReady"}
}

func modelStagesFrom(first string) []string {
	return modelStages()[slices.Index(modelStages(), first):]
}

func (g modelGraph) spec(name string) modelSpec {
	s, _ := lo.Find(g.Plugins, func(s modelSpec) bool { return s.Name == name })
	return s
}

func (g modelGraph) names(keep func(modelSpec) bool) []string {
	return lo.FilterMap(g.Plugins, func(s modelSpec, _ int) (string, bool) { return s.Name, keep(s) })
}

func (s modelSpec) required() []string {
	return lo.FilterMap(s.Needs, func(d plugin.Dependency, _ int) (string, bool) { return d.Name, !d.Optional })
}

func modelPick[T any](t *rapid.T, label string, from ...T) T {
	return rapid.SampledFrom(from).Draw(t, label)
}

// modelOneIn draws bits, which rapid leaves even, while it favours the ends of a range.
func modelOneIn(t *rapid.T, n int, label string) bool {
	return rapid.Bool().Draw(t, label) && (n <= 2 || modelOneIn(t, n/2, label))
}

func drawModelGraph(t *rapid.T) (g modelGraph) {
	for _, name := range []string{"a", "b", "c", "d", "e", "f"}[:modelPick(t, "size", 4, 5, 6, 3)] {
		g.Plugins = append(g.Plugins, drawModelSpec(t, name, g))
	}
	guards := g.names(func(s modelSpec) bool { return s.Guards })
	for i := range g.Plugins {
		if len(guards) > 0 && modelOneIn(t, 2, "guarded") {
			g.Plugins[i].Behind = modelPick(t, "behind", guards...)
		}
	}
	if on := g.names(func(s modelSpec) bool { return !s.Off }); len(on) > 0 && modelOneIn(t, 8, "pins") {
		g.Pinned = modelPick(t, "pinned", on...)
	}
	drawModelWishes(t, g)
	g.Plugins = rapid.Permutation(g.Plugins).Draw(t, "declared")
	return g
}

// drawModelSpec draws a plugin that may depend on the earlier ones, and does nothing that a boot would refuse.
func drawModelSpec(t *rapid.T, name string, earlier modelGraph) modelSpec {
	s := modelSpec{
		Name: name, Off: modelOneIn(t, 8, "off"), Exclusive: modelOneIn(t, 4, "exclusive"), Guards: modelOneIn(t, 4, "guards"),
		InsertAt: modelPick(t, "insertAt", "setup", "build"),
		ChainAt:  modelPick(t, "chainAt", modelStagesFrom("build")...),
		UseAt:    modelPick(t, "useAt", modelStagesFrom("build")...),
	}
	listen := func(hook, from string) {
		for range modelPick(t, "handlers", 1, 0, 2) {
			s.Handlers = append(s.Handlers, modelHandler{hook, modelPick(t, "at", modelStagesFrom(from)...)})
		}
	}
	listen("main", "configDidLoad")
	listen(name, s.InsertAt)
	for _, dep := range rapid.Permutation(earlier.Plugins).Draw(t, "candidates") {
		if len(s.Needs) == 2 || modelOneIn(t, 2, "unrelated") {
			continue
		}
		optional := modelOneIn(t, 2, "optional")
		s.Needs, s.Off = append(s.Needs, plugin.Dependency{Name: dep.Name, Optional: optional}), s.Off || dep.Off && !optional
		listen(dep.Name, dep.InsertAt)
		if !optional && slices.Contains(modelStagesFrom(dep.UseAt), s.UseAt) {
			side := modelPick(t, "side", "before", "after", "")
			s.Before, s.After = lo.Ternary(side == "before", dep.Name, ""), lo.Ternary(side == "after", dep.Name, "")
		}
	}
	return s
}

func drawModelChange(t *rapid.T, m *model) modelChange {
	names := m.graph.names(func(modelSpec) bool { return true })
	c := modelChange{Name: modelPick(t, "name", names...), Op: "load"}
	if absent := lo.Without(names, m.loaded()...); len(absent) > 0 && modelOneIn(t, 4, "refill") {
		c.Name = modelPick(t, "absent", absent...)
	}
	if m.has(c.Name) != modelOneIn(t, 16, "senseless") {
		c.Op = modelPick(t, "op", "reload", "unload")
	}
	c.Cascade, c.DryRun = !modelOneIn(t, 4, "alone"), modelOneIn(t, 8, "dry")
	if modelOneIn(t, 2, "faulty") {
		c.Fault = modelFault{
			Plugin: modelPick(t, "victim", append([]string{c.Name}, names...)...),
			Phase:  modelPick(t, "phase", "didReady", "build", "stop", "start", "veto", "setup", "gate", "didLoad", "willReady", "configDidLoad"),
			Panics: modelOneIn(t, 4, "panics"), Lasting: modelOneIn(t, 2, "lasting"),
		}
	}
	return c
}

// modelStamp names an instance by the step that built it.
func modelStamp(name string, step int) string { return fmt.Sprint(name, "#", step) }
