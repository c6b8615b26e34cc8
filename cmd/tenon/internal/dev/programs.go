package dev

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// buildPrograms builds each plugin that has a source and is made from one of the changed files, or is missing.
// The app sees the new program at its path, and reloads that plugin alone. It returns the paths of all of them.
func (a *app) buildPrograms(ctx context.Context, changed []string) (paths []string) {
	// The app reports what is wrong with these files.
	vars, _ := settings.ReadVars(a.dir, os.Environ())
	env, _ := vars.Env(false)
	entries, _ := catalog.Folders(catalog.Input{Dir: a.dir, Env: env})
	for _, e := range entries {
		if e.Program == nil || e.Program.Source == "" {
			continue
		}
		paths = append(paths, e.Path)
		if _, err := os.Stat(e.Path); err == nil && !a.madeFrom(ctx, e.Program.Source, changed) {
			continue
		}
		if built, err := a.buildProgram(ctx, e.Program); err != nil && ctx.Err() == nil {
			a.say("plugin %q: %v", e.Name, err)
		} else if built {
			a.say("built plugin %q", e.Name)
		}
	}
	return paths
}

// madeFrom reports true in doubt.
func (a *app) madeFrom(ctx context.Context, source string, changed []string) bool {
	const files = `{{if not .Standard}}{{.Dir}}{{range .EmbedFiles}}{{"\n"}}{{$.Dir}}/{{.}}{{end}}{{end}}`
	out, err := a.goTool(ctx, "list", "-C", filepath.Join(a.dir, source), "-deps", "-f", files)
	inputs := lo.Map(strings.Split(string(out), "\n"), func(path string, _ int) string { return filepath.Clean(path) })
	return err != nil || slices.ContainsFunc(changed, func(path string) bool {
		return path == a.dir || filepath.Base(path) == "go.mod" || slices.Contains(inputs, path) ||
			filepath.Ext(path) == ".go" && slices.Contains(inputs, filepath.Dir(path))
	})
}

// buildProgram leaves the file alone if the result is the same.
func (a *app) buildProgram(ctx context.Context, p *catalog.Program) (bool, error) {
	next := filepath.Join(filepath.Dir(p.Path), "."+filepath.Base(p.Path)+".next")
	defer os.Remove(next)
	if out, err := a.goTool(ctx, "build", "-C", filepath.Join(a.dir, p.Source), "-buildvcs=false", "-o", next); err != nil {
		return false, fmt.Errorf("the build failed (%w):\n%s", err, out)
	}
	old, _ := os.ReadFile(p.Path) // there may be none
	if built, err := os.ReadFile(next); err != nil || bytes.Equal(built, old) {
		return false, err
	}
	return true, os.Rename(next, p.Path)
}

func (a *app) goTool(ctx context.Context, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir = a.dir
	return cmd.CombinedOutput()
}
