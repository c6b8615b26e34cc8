package engine

import (
	"errors"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// An agent part is a plugin of its own, "name:agent", that comes and goes with the one that it is
// part of. Workers leave those out. The agent has them, and of the rest only config and setup.

const agentSuffix = ":agent"

// ErrAgentBuilt ends fx.New in the agent once its parts are built, so that main's invokes don't run there.
var ErrAgentBuilt = errors.New("the agent is built")

// AgentPart holds the options that run in the agent.
type AgentPart struct {
	Options []fx.Option
	At      string
}

// IsAgentPart reports whether the instance is one.
func (in *Instance) IsAgentPart() bool { return in.entry != nil && in.entry.PartOf != "" }

// withAgentParts puts each part after its plugin, and main's last.
func (env *environment) withAgentParts(entries []*catalog.Entry) []*catalog.Entry {
	if env.role.Worker {
		return entries
	}
	all := make([]*catalog.Entry, 0, len(entries))
	for _, e := range entries {
		all = append(all, e)
		if e.Decl != nil {
			all = append(all, agentEntry(e.Name, e.Decl.Payloads, append([]catalog.Dependency{{Name: e.Name}},
				lo.Map(e.Dependencies, func(d catalog.Dependency, _ int) catalog.Dependency {
					return catalog.Dependency{Name: d.Name + agentSuffix, Optional: true}
				})...))...)
		}
	}
	all = append(all, agentEntry(kernel.MainName, env.payloads, nil)...)
	if len(all) > len(entries) {
		known := byEntryName(all)
		for _, e := range all {
			if e.PartOf != "" {
				e.Dependencies = slices.DeleteFunc(e.Dependencies, func(d catalog.Dependency) bool { return known[d.Name] == nil })
			}
		}
	}
	return all
}

// agentEntry returns the part among payloads, or nothing.
func agentEntry(of string, payloads []any, dependencies []catalog.Dependency) []*catalog.Entry {
	parts := directive.Of[AgentPart](payloads)
	if len(parts) == 0 {
		return nil
	}
	options := lo.FlatMap(parts, func(p *AgentPart, _ int) []fx.Option { return p.Options })
	for _, s := range directive.Of[settings.Section](payloads) {
		if s.Constructor != nil {
			options = append(options, fx.Provide(s.Constructor))
		}
	}
	meta := catalog.Meta{Name: of + agentSuffix, Type: "simple", Dependencies: dependencies}
	return []*catalog.Entry{{Meta: meta, PartOf: of, Decl: &catalog.Decl{Meta: meta, At: parts[0].At, Options: options, Payloads: directive.Find(options)}}}
}

// orderWanted returns the entries that want has, in load order. It adds their agent parts to want.
func orderWanted(entries []*catalog.Entry, want map[string]bool) ([]*catalog.Entry, error) {
	for _, e := range entries {
		if e.PartOf != "" {
			want[e.Name] = want[e.PartOf] || e.PartOf == kernel.MainName
		}
	}
	return catalog.Order(entries, func(e *catalog.Entry) bool { return want[e.Name] })
}

// hollow keeps what the agent needs of a plugin that runs in the workers.
func (in *Instance) hollow() {
	in.options, in.payloads = nil, lo.Filter(in.payloads, func(p any, _ int) bool {
		switch p.(type) {
		case *settings.Section, *settings.Files, *Setup:
			return true
		}
		return false
	})
}
