package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// checkTestSettings refuses an apptest.Set whose section is a slip of the pen: it would set nothing.
func (b *Boot) checkTestSettings(context.Context) error {
	overrides := directive.Of[settings.Override](b.main.payloads)
	sections := slices.Concat(b.env.core, b.main.source().Sections)
	for _, in := range b.inventory.loaded {
		sections = append(sections, in.source().Sections...)
	}
	known := lo.Map(sections, func(s *settings.Section, _ int) string { return s.Name })
	for _, o := range overrides {
		name, _, _ := strings.Cut(o.Key, ".")
		isPlugin := slices.ContainsFunc(b.inventory.entries, func(e *catalog.Entry) bool { return e.Name == name })
		if hint := suggest.Hint(name, known); hint != "" && !isPlugin && len(name) > 3 {
			return fmt.Errorf("apptest.Set (%s): no section is named %q%s", o.At, name, hint)
		}
	}
	return nil
}

// applyCore puts the host's own settings in force.
func (b *Boot) applyCore(store *settings.Store) {
	if host, ok := valid[hostConfig](store, b.env.host); ok {
		b.k.SetTimeouts(host.Timeouts)
		b.k.SetPolicy(host.Policy)
	}
	if c, ok := valid[journalConfig](store, b.env.journal); ok {
		b.k.Journal.KeepHistory(c.History)
	}
	if log, ok := valid[logs.Config](store, b.env.log); ok && len(directive.Of[LogHandler](b.main.payloads)) == 0 {
		b.logs.SetBase(log.Handler(lo.LastOr(directive.Of[LogOutput](b.main.payloads), &LogOutput{os.Stderr})))
	}
}

// applyStartTimeout gives the setting to fx, from which Run, a master's child and a test all take the limit.
func (b *Boot) applyStartTimeout(store *settings.Store) error {
	host, _ := valid[hostConfig](store, b.env.host)
	if host.StartTimeout == 0 {
		return nil
	}
	limit := peek.StartTimeout(b.shutdowner)
	if limit == nil {
		return errors.New("config host.startTimeout cannot be applied with this version of fx; use fx.StartTimeout")
	}
	*limit = host.StartTimeout
	return nil
}

// openJournal comes before any plugin's code, so that a boot which hangs is on disk.
func (b *Boot) openJournal(store *settings.Store) {
	if b.k.Hosted {
		return // the parent has the steps
	}
	b.k.Journal.AttachLog(b.k.Log.Handler(), b.logs.Debug)
	host, _ := valid[hostConfig](store, b.env.host)
	// A test or a command leaves no folder behind unless it asks for one.
	if c, ok := valid[journalConfig](store, b.env.journal); ok && c.File && b.env.inspect == nil && (host.RunDir != "" || b.env.name != "unittest" && !b.env.noServer) {
		file := &recorder.File{Dir: store.RunDir(), MaxBytes: c.MaxFileBytes, MaxFiles: c.MaxFiles, Log: b.k.Log, Booting: true}
		if c.KeepAll {
			b.k.Journal.Attach(file)
		} else {
			b.k.Journal.AttachSieved(file, c.Slow)
		}
	}
}
