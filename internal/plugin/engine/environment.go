package engine

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// environment is what is settled once, at boot. It reads the plugin files and config.
type environment struct {
	dir, name                  string
	role                       Role
	payloads                   []any // main's
	variables                  func() []string
	noServer, noDotenv         bool
	inspect                    *Inspect // nil unless a command only looks
	hosted                     *Hosted  // nil but in a subprocess
	host, journal, log, events *settings.Section
	core                       []*settings.Section // those four, and the front's
}

// hostConfig is the "host" section.
type hostConfig struct {
	kernel.Timeouts
	kernel.Policy
	StartTimeout time.Duration `env:"TENON_START_TIMEOUT"` // zero leaves it to fx.StartTimeout
	RunDir       string        `env:"TENON_RUN_DIR"`
}

func (c hostConfig) Validate() error {
	if c.StartTimeout < 0 {
		return errors.New("startTimeout must not be below zero")
	}
	return c.Timeouts.Validate()
}

// journalConfig is the "journal" section.
type journalConfig struct {
	File         bool
	MaxFileBytes int64
	MaxFiles     int
	History      int // structural events in memory
	KeepAll      bool
	Slow         time.Duration
}

func (c journalConfig) Validate() error {
	switch {
	case c.MaxFileBytes < 1024 || c.MaxFiles < 1:
		return errors.New("maxFileBytes must be at least 1024, and maxFiles at least 1")
	case c.Slow <= 0:
		return errors.New("slow must be above zero; keepAll keeps every emit")
	case c.History < keepEvents:
		return fmt.Errorf("history must be at least %d", keepEvents)
	}
	return nil
}

func (env *environment) find(front []*settings.Section) (err error) {
	env.variables = os.Environ
	env.host = &settings.Section{Name: "host", Defaults: hostConfig{Timeouts: defaultTimeouts()}}
	env.journal = &settings.Section{Name: "journal", Defaults: journalConfig{
		File: true, MaxFileBytes: 16 << 20, MaxFiles: 16, History: keepEvents, Slow: 50 * time.Millisecond,
	}}
	env.log = &settings.Section{Name: "log", Defaults: logs.Config{Format: "text"}}
	env.events = &settings.Section{Name: "events", Defaults: durable.Defaults()}
	env.core = append([]*settings.Section{env.host, env.journal, env.log, env.events}, front...)
	if dir, ok := chosen(env.payloads, func(d *Dir) bool { return d.Default }); ok {
		if info, err := os.Stat(dir.Path); err != nil || !info.IsDir() {
			return fmt.Errorf("app.Dir (%s): %q is not a folder", dir.At, dir.Path)
		}
		env.dir = dir.Path
	}
	// A command may be run from anywhere, and the .env there is someone else's.
	env.noServer = len(directive.Of[NoServer](env.payloads)) > 0
	env.hosted, _ = lo.Last(directive.Of[Hosted](env.payloads))
	env.noDotenv = env.noServer && env.dir == "" || env.hosted != nil
	if given := directive.Of[Environ](env.payloads); len(given) > 0 {
		env.variables = func() []string { return lo.FlatMap(given, func(e *Environ, _ int) []string { return e.Vars }) }
	}
	env.inspect, _ = lo.Last(directive.Of[Inspect](env.payloads))
	env.dir, err = filepath.Abs(env.dir)
	if err != nil {
		return err
	}
	vars, err := env.readVars()
	if err == nil {
		env.name, err = vars.Env(underTest())
	}
	return err
}

func (env *environment) readVars() (*settings.Vars, error) {
	if env.noDotenv {
		return settings.ProcessVars(env.variables()), nil
	}
	return settings.ReadVars(env.dir, env.variables())
}

func (env *environment) readCatalog(running map[string]*catalog.Entry, limit time.Duration) ([]*catalog.Entry, error) {
	in := catalog.Input{
		Dir: env.dir, Env: env.name, Running: running, NoFiles: env.hosted != nil,
		Decls: directive.Of[catalog.Decl](env.payloads), Bundles: directive.Of[settings.Files](env.payloads),
	}
	if d, ok := lo.Last(directive.Of[Describer](env.payloads)); ok {
		in.Describe = func(p catalog.Program) (*catalog.Decl, error) {
			ctx, cancel := context.WithTimeout(context.Background(), limit)
			defer cancel()
			return d.Describe(ctx, p)
		}
	}
	entries, err := catalog.Build(in)
	for _, e := range entries {
		if i := env.inspect; i != nil && len(i.Only) > 0 && !slices.Contains(i.Only, e.Name) {
			e.Off = "the command doesn't need it"
		}
	}
	return env.withAgentParts(entries), err
}

// readConfig merges the layers afresh for these plugins, and lays sets over them.
func (env *environment) readConfig(plugins []*Instance, sets []settings.Override) (*settings.Store, error) {
	vars, err := env.readVars()
	if err != nil {
		return nil, err
	}
	for _, n := range directive.Of[NoServer](env.payloads) {
		sets = append(slices.Clip(sets), settings.Override{Key: "http.listen", Value: false, At: n.At})
	}
	return settings.Load(settings.Input{
		Dir: env.dir, Env: env.name, Vars: vars, Core: env.core, Main: sourceOf("", env.payloads),
		Plugins:   lo.Map(plugins, func(in *Instance, _ int) settings.Source { return in.source() }),
		Overrides: slices.Concat(lo.FromSlicePtr(directive.Of[settings.Override](env.payloads)), sets), Parent: lo.FromPtr(env.hosted).Config,
	})
}

// valid returns a section if it is good. If it is not, freezing config will say why.
func valid[T interface{ Validate() error }](store *settings.Store, section *settings.Section) (T, bool) {
	value, err := settings.Value[T](store, section)
	return value, err == nil && value.Validate() == nil
}

// underTest is testing.Testing, without making every program link package testing.
func underTest() bool {
	info, ok := debug.ReadBuildInfo()
	return flag.Lookup("test.v") != nil || ok && strings.HasSuffix(info.Path, ".test")
}
