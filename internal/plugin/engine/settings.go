package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// environment is what is settled once, at boot.
type environment struct {
	dir, name                  string
	variables                  func() []string
	inspect                    *Inspect // nil unless a command only looks
	host, journal, log, events *settings.Section
}

// hostConfig is the "host" section.
type hostConfig struct {
	kernel.Timeouts
	RunDir string `env:"TENON_RUN_DIR"`
}

// journalConfig is the "journal" section.
type journalConfig struct {
	File         bool
	MaxFileBytes int64
	MaxFiles     int
	History      int // structural events in memory
}

func (c journalConfig) Validate() error {
	if c.MaxFileBytes < 1024 || c.MaxFiles < 1 {
		return errors.New("maxFileBytes must be at least 1024, and maxFiles at least 1")
	} else if c.History < keepEvents {
		return fmt.Errorf("history must be at least %d", keepEvents)
	}
	return nil
}

func (h *Host) findEnvironment() (err error) {
	e := environment{
		variables: os.Environ,
		host:      &settings.Section{Name: "host", Defaults: hostConfig{Timeouts: defaultTimeouts()}},
		journal:   &settings.Section{Name: "journal", Defaults: journalConfig{File: true, MaxFileBytes: 16 << 20, MaxFiles: 16, History: keepEvents}},
		log:       &settings.Section{Name: "log", Defaults: logs.Config{Format: "text"}},
		events:    &settings.Section{Name: "events", Defaults: durable.Defaults()},
	}
	if dir, ok := chosen(h.main.payloads, func(d *Dir) bool { return d.Default }); ok {
		if info, err := os.Stat(dir.Path); err != nil || !info.IsDir() {
			return fmt.Errorf("app.Dir (%s): %q is not a folder", dir.At, dir.Path)
		}
		e.dir = dir.Path
	}
	if given := directive.Of[Environ](h.main.payloads); len(given) > 0 {
		e.variables = func() []string { return lo.FlatMap(given, func(e *Environ, _ int) []string { return e.Vars }) }
	}
	e.inspect, _ = lo.Last(directive.Of[Inspect](h.main.payloads))
	if e.dir, err = filepath.Abs(e.dir); err != nil {
		return err
	}
	vars, err := settings.ReadVars(e.dir, e.variables())
	if err != nil {
		return err
	}
	e.name, err = vars.Env(underTest())
	h.env = e
	return err
}

func (h *Host) readCatalog() ([]*catalog.Entry, error) {
	entries, err := catalog.Build(catalog.Input{
		Dir: h.env.dir, Env: h.env.name,
		Decls: directive.Of[catalog.Decl](h.main.payloads), Bundles: directive.Of[settings.Files](h.main.payloads),
	})
	for _, e := range entries {
		if i := h.env.inspect; i != nil && len(i.Only) > 0 && !slices.Contains(i.Only, e.Name) {
			e.Off = "the command doesn't need it"
		}
	}
	return h.withAgentParts(entries), err
}

func (h *Host) coreSections() []*settings.Section {
	return append([]*settings.Section{h.env.host, h.env.journal, h.env.log, h.env.events}, h.front.Sections()...)
}

// readConfig merges the layers afresh for these plugins, and lays sets over them.
func (h *Host) readConfig(plugins []*Instance, sets []settings.Override) (*settings.Store, error) {
	vars, err := settings.ReadVars(h.env.dir, h.env.variables())
	if err != nil {
		return nil, err
	}
	return settings.Load(settings.Input{
		Dir: h.env.dir, Env: h.env.name, Vars: vars, Core: h.coreSections(), Main: h.main.source(),
		Plugins:   lo.Map(plugins, func(in *Instance, _ int) settings.Source { return in.source() }),
		Overrides: slices.Concat(lo.FromSlicePtr(directive.Of[settings.Override](h.main.payloads)), sets),
	})
}

// Views returns, for each top-level key, config as the owner of that key has it.
func (h *Host) Views(ctx context.Context) (map[string]*settings.View, error) {
	_, release, err := h.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	views := lo.MapValues(h.main.Config().Dump(), func(any, string) *settings.View { return h.main.Config() })
	for _, in := range h.loaded {
		for _, key := range in.keys() {
			views[key] = in.Config()
		}
	}
	return views, nil
}

// checkTestSettings refuses an apptest.Set whose section is a slip of the pen: it would set nothing.
func (h *Host) checkTestSettings() error {
	overrides := directive.Of[settings.Override](h.main.payloads)
	if len(overrides) == 0 {
		return nil
	}
	sections := slices.Concat(h.coreSections(), h.main.source().Sections)
	for _, in := range h.loaded {
		sections = append(sections, in.source().Sections...)
	}
	known := lo.Map(sections, func(s *settings.Section, _ int) string { return s.Name })
	for _, o := range overrides {
		name, _, _ := strings.Cut(o.Key, ".")
		isPlugin := slices.ContainsFunc(h.entries, func(e *catalog.Entry) bool { return e.Name == name })
		if hint := suggest.Hint(name, known); hint != "" && !isPlugin && len(name) > 3 {
			return fmt.Errorf("apptest.Set (%s): no section is named %q%s", o.At, name, hint)
		}
	}
	return nil
}

// valid returns a section if it is good. If it is not, freezing config will say why.
func valid[T interface{ Validate() error }](store *settings.Store, section *settings.Section) (T, bool) {
	value, err := settings.Value[T](store, section)
	return value, err == nil && value.Validate() == nil
}

// applyCore puts the host's own settings in force.
func (h *Host) applyCore(store *settings.Store) {
	if host, ok := valid[hostConfig](store, h.env.host); ok {
		h.k.SetTimeouts(host.Timeouts)
	}
	if c, ok := valid[journalConfig](store, h.env.journal); ok {
		h.k.Journal.KeepHistory(c.History)
	}
	if log, ok := valid[logs.Config](store, h.env.log); ok && len(directive.Of[LogHandler](h.main.payloads)) == 0 {
		h.logs.SetBase(log.Handler(lo.LastOr(directive.Of[LogOutput](h.main.payloads), &LogOutput{os.Stderr})))
	}
}

// openJournal comes before any plugin's code, so that a boot which hangs is on disk.
func (h *Host) openJournal(store *settings.Store) {
	h.k.Journal.AttachLog(h.k.Log.Handler(), h.logs.Debug)
	host, _ := valid[hostConfig](store, h.env.host)
	// A test leaves no folder behind unless it asks for one.
	if c, ok := valid[journalConfig](store, h.env.journal); ok && c.File && h.env.inspect == nil && (host.RunDir != "" || h.env.name != "unittest") {
		h.k.Journal.Attach(&recorder.File{Dir: store.RunDir(), MaxBytes: c.MaxFileBytes, MaxFiles: c.MaxFiles, Log: h.k.Log})
	}
}
