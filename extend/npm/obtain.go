package npm

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
)

// plan says how far a call may go to get a module.
type plan struct {
	install bool // what is missing
	update  bool // ask the registry even if there is a match
	insist  bool // a failed update is an error, though there is a match
}

// request is one call's spec and options.
type request struct {
	spec
	scope    string
	progress func(string)
	log      *slog.Logger
}

func (m *Modules) request(s spec, opts []Option) *request {
	r := &request{spec: s, log: m.log.With("module", s.text)}
	for _, opt := range opts {
		opt(r)
	}
	return r
}

func (r *request) say(ctx context.Context, level slog.Level, line string) {
	r.log.Log(ctx, level, line)
	if r.progress != nil {
		r.progress(line)
	}
}

func (r *request) matches(e entry) bool {
	switch {
	case e.Name != r.name || e.Scope != r.scope:
		return false
	case r.ranged != nil:
		return r.ranged.match(e.Version)
	}
	return r.wanted == "" || e.hasTag(r.wanted)
}

func (m *Modules) obtain(ctx context.Context, text string, p plan, opts []Option) (Module, error) {
	s, err := m.policy.admit(text)
	if err != nil {
		return Module{}, err
	}
	if s.builtin {
		return Module{Name: s.name, Import: s.importPath(), Users: []string{}}, nil
	}
	e, err := m.settle(ctx, m.request(s, opts), p)
	if err != nil {
		return Module{}, err
	}
	if err := checkSubPath(e.dir, s); err != nil {
		return Module{}, err
	}
	mods, err := m.store.modules(ctx, []entry{e})
	if err != nil {
		return Module{}, err
	}
	mods[0].Import = s.importPath()
	return mods[0], nil
}

// settle finds the entry for a request, and installs it if the plan calls for that.
func (m *Modules) settle(ctx context.Context, r *request, p plan) (entry, error) {
	all, err := m.store.entries()
	if err != nil {
		return entry{}, err
	}
	var have *entry
	var refusal error
	for _, e := range all {
		if !r.matches(e) {
			continue
		}
		if err := m.policy.admitVersion(e.Name, e.Version); err != nil {
			refusal = err
		} else if have == nil || r.compare(e.Version, have.Version) > 0 {
			have = &e
		}
	}
	update := p.update && !r.exact()
	switch {
	case have != nil && (!p.install || !update && m.built(*have)):
		return *have, nil
	case !p.install && refusal != nil:
		return entry{}, refusal
	case !p.install:
		return entry{}, fmt.Errorf("%w, and %s.mode is manual; install it first, or set the mode to auto", ErrNotInstalled, section)
	}

	ctx, end, err := m.begin(ctx)
	if err != nil {
		return entry{}, err
	}
	defer end()
	if have != nil && !update {
		return m.install(ctx, r, have.Version)
	}
	e, err := m.fetch(ctx, r, have, have != nil && !p.insist)
	if err != nil && have != nil && !p.insist && ctx.Err() == nil {
		r.say(ctx, slog.LevelWarn, fmt.Sprintf("keeping %s@%s, since the update failed: %v", have.Name, have.Version, err))
		return m.install(ctx, r, have.Version)
	}
	return e, err
}

// fetch installs what the registry has for a request, unless have is at least as good.
func (m *Modules) fetch(ctx context.Context, r *request, have *entry, hurry bool) (entry, error) {
	version, err := m.resolve(ctx, r, hurry)
	if err != nil {
		return entry{}, err
	}
	// A tag may move back. Otherwise Use takes the highest match, and a deploy must agree with it.
	if have != nil && r.tag() == "" && r.compare(have.Version, version) > 0 {
		version = have.Version
	}
	if err := m.policy.admitVersion(r.name, version); err != nil {
		return entry{}, err
	}
	e, err := m.install(ctx, r, version)
	if err == nil && r.tag() != "" {
		err = m.store.moveTag(ctx, e, r.tag())
	}
	return e, err
}

// built reports whether all the scripts that are allowed now were allowed when e was installed.
func (m *Modules) built(e entry) bool {
	return !slices.ContainsFunc(e.Unbuilt, func(name string) bool { return slices.Contains(m.set.AllowScripts, name) })
}
