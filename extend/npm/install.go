package npm

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// install makes sure of one version. It is put together out of sight, and renamed into place when whole.
func (m *Modules) install(ctx context.Context, r *request, version string) (entry, error) {
	id, dir := r.name+"@"+version, m.store.dir(r.scope, r.name, version)
	unlock, err := m.store.lock(ctx, filepath.Base(dir))
	if err != nil {
		return entry{}, fmt.Errorf("wait for another install of %s: %w", id, err)
	}
	defer unlock() //nolint:errcheck // the outcome of the install is what matters
	if e, ok := readEntry(dir); ok && m.built(e) {
		return e, nil
	}
	st, err := m.store.stage(ctx)
	if err != nil {
		return entry{}, err
	}
	defer st.discard()

	r.say(ctx, slog.LevelInfo, "installing "+id)
	e := entry{Name: r.name, Version: version, Scope: r.scope, dir: dir}
	if err := m.assemble(ctx, r, st.dir, &e); err != nil {
		return entry{}, fmt.Errorf("install %s: %w", id, err)
	}
	if err := m.store.publish(ctx, st, e); err != nil {
		return entry{}, fmt.Errorf("install %s: %w", id, err)
	}
	r.say(ctx, slog.LevelInfo, "installed "+id)
	return e, nil
}

// assemble installs into dir, checks what came, and only then runs the scripts that are allowed.
func (m *Modules) assemble(ctx context.Context, r *request, dir string, e *entry) error {
	if err := m.download(ctx, r, dir, e); err != nil {
		return err
	}
	if err := inspect(dir, e); err != nil {
		return err
	}
	if err := checkSubPath(dir, r.spec); err != nil {
		return err
	}
	tree, err := readTree(dir)
	if err != nil {
		return err
	}
	var build, skipped []string
	for _, p := range tree {
		switch {
		case p.genuine() && slices.Contains(m.set.AllowScripts, p.folder()):
			build = append(build, "./"+p.path)
			continue
		case p.genuine():
			e.Unbuilt = append(e.Unbuilt, p.folder())
		}
		if p.HasInstallScript {
			skipped = append(skipped, lo.CoalesceOrEmpty(p.Name, p.folder()))
		}
	}
	if len(skipped) > 0 {
		r.say(ctx, slog.LevelWarn, fmt.Sprintf("not running the install scripts of %s; %s.allowScripts lists those that may run",
			strings.Join(lo.Uniq(skipped), ", "), section))
	}
	if len(build) > 0 {
		// By path: a name would also select an alias or a bundled folder that only claims it.
		args := append([]string{"rebuild", "--ignore-scripts=false", "--foreground-scripts", "--"}, build...)
		if err := m.npm(ctx, r, dir, nil, args...); err != nil {
			return err
		}
	}
	e.Size, err = sizeOf(filepath.Join(dir, "node_modules"))
	return err
}
