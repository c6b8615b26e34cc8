package npm_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/testutil"
)

func version(t *testing.T, want string) func(npm.Module, error) npm.Module {
	return func(mod npm.Module, err error) npm.Module {
		t.Helper()
		testutil.OK(t, err)
		testutil.Equal(t, mod.Version, want)
		return mod
	}
}

func TestModes(t *testing.T) {
	t.Parallel()
	reg, ctx, dir := newRegistry(t), t.Context(), app.Dir(t.TempDir())
	in := func(set object) *npm.Modules { m, _ := start(t, reg.settings(set), dir); return m }
	manual, auto, update := in(nil), in(object{"mode": "auto"}), in(object{"mode": "auto-update", "denyList": []string{`@1\.2\.`}})

	reg.publish("@s/a", "1.0.0", nil)
	var progress testutil.Notes
	version(t, "1.0.0")(manual.Add(ctx, "@s/a@latest", npm.Progress(progress.Add)))
	if !progress.Has("installing @s/a@1.0.0") || !progress.Has("added 1 package") {
		t.Errorf("progress: %q", progress.Take())
	}

	reg.publish("@s/a", "1.1.0", nil)
	reg.requests.Take()
	version(t, "1.0.0")(manual.Ensure(ctx, qr, "@s/a@latest"))
	version(t, "1.0.0")(auto.Ensure(ctx, qr, "@s/a"))
	version(t, "1.0.0")(update.Ensure(ctx, qr, "@s/a@1.0.0"))
	testutil.Equal(t, evaluate(t, version(t, "1.0.0")(auto.Ensure(ctx, qr, "@s/a/part@^1")), "m"), "part")
	_, err := auto.Ensure(ctx, qr, "@s/a/other")
	testutil.Fails(t, err, npm.ErrInvalidSpec, `no sub-path "other"`)
	reg.requests.Expect(t)

	testutil.Equal(t, evaluate(t, version(t, "1.1.0")(update.Ensure(ctx, qr, "@s/a@latest")), "m"), "@s/a@1.1.0")
	version(t, "1.1.0")(manual.Ensure(ctx, qr, "@s/a@latest"))

	// A deploy keeps what it has when the newest is refused or out of reach. A request fails.
	reg.publish("@s/a", "1.2.0", nil)
	version(t, "1.1.0")(update.Ensure(ctx, qr, "@s/a@^1", npm.Progress(progress.Add)))
	if !progress.Has("keeping @s/a@1.1.0", "@s/a@1.2.0 matches", "denyList") {
		t.Errorf("progress: %q", progress.Take())
	}
	reg.Close()
	version(t, "1.1.0")(update.Ensure(ctx, qr, "@s/a"))
	_, err = update.Add(ctx, "@s/a")
	testutil.Fails(t, err, npm.ErrFailed, "ECONNREFUSED")

	// The lists also apply to what was installed before they were written.
	strict := in(object{"denyList": []string{`@1\.1\.`}})
	version(t, "1.0.0")(strict.Ensure(ctx, qr, "@s/a"))
	_, err = strict.Ensure(ctx, qr, "@s/a@>1.0.0")
	testutil.Fails(t, err, npm.ErrRefused, "@s/a@1.1.0 matches")
}

func TestFailedInstallsLeaveNothing(t *testing.T) {
	t.Parallel()
	reg := newRegistry(t)
	reg.publish("old", "0.1.0", nil)
	reg.publish("liar", "1.0.0", object{"name": "other"})
	reg.publish("renamed", "1.0.0", nil)
	reg.edit("renamed", func(l object) { l["name"], l["versions"].(object)["1.0.0"].(object)["name"] = "other", "other" })
	reg.publish("by-url", "1.0.0", object{"dependencies": object{"old": reg.URL + "/old/-/old-0.1.0.tgz"}})
	reg.publish("broken", "1.0.0", object{"scripts": object{"install": `node -e "console.error('no' + ' compiler'); process.exit(1)"`}})
	for spec, c := range map[string]struct {
		want error
		text string
	}{
		"missing": {npm.ErrNotFound, "404"},
		"old":     {npm.ErrRefused, "old@0.1.0 matches '@0'"},
		"liar":    {npm.ErrRefused, `the tarball holds "other@1.0.0"`},
		"renamed": {npm.ErrRefused, `another package, "other"`},
		"by-url":  {npm.ErrRefused, "not from the registry"},
		"broken":  {npm.ErrFailed, "no compiler"},
	} {
		t.Run(spec, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			m, _ := start(t, reg.settings(object{"mode": "auto", "denyList": []string{"@0"}, "allowScripts": []string{"broken"}}), app.Dir(dir))
			_, err := m.Ensure(t.Context(), qr, spec)
			testutil.Fails(t, err, c.want, qr, spec, c.text)
			testutil.Equal(t, installed(t, m), nil)
			testutil.Equal(t, staged(dir), nil)
		})
	}
}

func TestScriptsRunOnlyForListedPackages(t *testing.T) {
	t.Parallel()
	reg, dir := newRegistry(t), app.Dir(t.TempDir())
	scripts := object{"postinstall": `node -e "fs.writeFileSync('ran', '')"`}
	reg.publish("dep", "1.0.0", object{"scripts": scripts})
	reg.publish("listed-dep", "1.0.0", object{"scripts": scripts})
	reg.publish("top", "1.0.0", object{"scripts": scripts, "dependencies": object{"dep": "1", "listed-dep": "1", "listed-alias": "npm:dep@1"}})
	ran := func(allowed ...string) (names []string) {
		m, _ := start(t, reg.settings(object{"mode": "auto", "allowScripts": allowed}), dir)
		mod := version(t, "1.0.0")(m.Ensure(t.Context(), qr, "top"))
		paths, _ := filepath.Glob(filepath.Join(mod.Dir, "node_modules", "*", "ran"))
		for _, path := range paths {
			names = append(names, filepath.Base(filepath.Dir(path)))
		}
		return names
	}
	testutil.Equal(t, ran(), nil)
	testutil.Equal(t, ran("top", "listed-dep", "listed-alias"), []string{"listed-dep", "top"})
}

func TestTheAppIsNotNPMsProject(t *testing.T) {
	t.Parallel()
	reg := newRegistry(t)
	reg.publish("a", "1.0.0", nil)
	reg.publish("other", "1.0.0", nil)
	const manifest = `{"name": "app", "workspaces": ["run/**"], "overrides": {"a": "npm:other@1"}}`
	dir := testutil.Dir(t, map[string]string{"package.json": manifest, ".npmrc": "before=2000-01-01\noffline=true\n"})
	m, _ := start(t, reg.settings(object{"mode": "auto"}), app.Dir(dir))
	testutil.Equal(t, evaluate(t, version(t, "1.0.0")(m.Ensure(t.Context(), qr, "a")), "m"), "a@1.0.0")
	after, _ := os.ReadFile(filepath.Join(dir, "package.json"))
	testutil.Equal(t, string(after), manifest)
	files, _ := os.ReadDir(dir)
	testutil.Equal(t, len(files), 3) // and run

	m, _ = start(t, reg.settings(object{"packageJson": true}), app.Dir(dir))
	version(t, "1.0.0")(m.Ensure(t.Context(), qr, "a"))
	after, _ = os.ReadFile(filepath.Join(dir, "package.json"))
	testutil.Equal(t, string(after), manifest[:len(manifest)-1]+`, "dependencies": {"a": "1.0.0"}}`)

	testutil.WriteFile(t, filepath.Join(dir, "package.json"), "{\n,}")
	_, err := m.Ensure(t.Context(), qr, "a")
	testutil.Fails(t, err, nil, qr, "package.json: line 2")
}

func TestStoppingTheAppEndsAnInstall(t *testing.T) {
	t.Parallel()
	reg, dir := newRegistry(t), t.TempDir()
	reg.publish("a", "1.0.0", nil)
	reg.stallTarballs()
	m, a := start(t, reg.settings(nil), app.Dir(dir))
	result := testutil.Async(func() error { _, err := m.Add(t.Context(), "a"); return err })
	testutil.Eventually(t, "the download begins", func() bool { return reg.requests.Has(".tgz") })
	testutil.OK(t, a.Stop())
	testutil.Equal(t, staged(dir), nil)
	testutil.Fails(t, testutil.Recv(t, result), context.Canceled, "unloaded")

	m, _ = start(t, reg.settings(object{"timeout": "50ms"}), app.Dir(dir))
	_, err := m.Add(t.Context(), "a")
	testutil.Fails(t, err, context.DeadlineExceeded, "externalModules.timeout is 50ms")
}
