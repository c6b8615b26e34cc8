package npm_test

import (
	"strings"
	"testing"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/testutil"
)

const qr = `function "qr"`

func TestModeDependsOnTheSectionBeingThere(t *testing.T) {
	t.Parallel()
	for file, want := range map[string]npm.Mode{
		"":                                     npm.None,
		"externalModules:":                     npm.Manual,
		"externalModules: {}":                  npm.Manual,
		"externalModules: {denyList: [x]}":     npm.Manual,
		"externalModules: {mode: none}":        npm.None,
		"externalModules: {mode: auto-update}": npm.AutoUpdate,
	} {
		m, _ := start(t, nil, app.Dir(testutil.Dir(t, map[string]string{"config/config.default.yaml": file})))
		testutil.Equal(t, m.Mode(), want)
		if want == npm.None {
			_, err := m.Ensure(t.Context(), qr, "os")
			testutil.Fails(t, err, npm.ErrRefused, qr, `"os"`, "externalModules")
			_, err = m.Add(t.Context(), "qrcode")
			testutil.Fails(t, err, npm.ErrRefused)
		}
	}
}

func TestBadSettings(t *testing.T) {
	t.Parallel()
	for want, set := range map[string]object{
		`mode is "always"`:         {"mode": "always"},
		`denyList has "*"`:         {"denyList": []string{"*"}},
		"allowList has an empty":   {"allowList": []string{""}},
		`allowScripts has "a@1"`:   {"allowScripts": []string{"a@1"}},
		"entry 1 of allowTarballs": {"allowTarballs": []string{"files.example"}},
		"entry 2 of allowTarballs": {"allowTarballs": []string{"https://a.example", "https://u:p@b.example"}},
		"timeout is 0s":            {"timeout": "0s"},
	} {
		_, err := apptest.Try(t, npm.Plugin, apptest.Set("externalModules", set))
		testutil.Fails(t, err, nil, want)
	}
}

func TestLists(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ allow, deny, passes, refused, rule string }{
		{"", "", "qrcode @a/b@1 JSONStream a@next a/b/c.js@~1.2", "", ""},
		{"", "^left-pad$", "left-pad2", "left-pad left-pad@1 left-pad/index.js", "'^left-pad$' in externalModules.denyList"},
		{"^qrcode$ ^semver@7", ".*", "qrcode qrcode@1.4.4 semver@7.1.0 semver/ranges@7", "qrcode2 semver@5 semver", "'.*'"},
		{"^@ours/", "", "@ours/a", "qrcode os", "nothing in externalModules.allowList"},
		{"^fs-ext$", "^fs", "fs-ext qrcode", "fs-extra fs", "'^fs'"},
		{"", "^fs$ ^node:vm$", "", "fs node:fs fs/promises node:fs/promises vm", "denyList"},
	} {
		m, _ := start(t, object{"allowList": strings.Fields(c.allow), "denyList": strings.Fields(c.deny)})
		for spec := range strings.FieldsSeq(c.passes) {
			_, err := m.Ensure(t.Context(), qr, spec)
			testutil.Fails(t, err, npm.ErrNotInstalled, qr, spec, "manual")
		}
		for spec := range strings.FieldsSeq(c.refused) {
			_, err := m.Ensure(t.Context(), qr, spec)
			testutil.Fails(t, err, npm.ErrRefused, qr, spec, c.rule)
		}
	}
}

func TestOnlyRegistrySpecs(t *testing.T) {
	t.Parallel()
	m, _ := start(t, object{"mode": "auto", "command": "no-such-npm"})
	for _, spec := range []string{
		"", " ", "@", "@a", "a@", "a b", "a\nb", "a@1\n2", "-g", "--registry=x", "a --save", "a@--save", "a@1 --save", "a@-1", "a@1;b", "a@$(b)",
		"a@npm:b", "a@npm:b@1", "npm:b", "http://example.test/a.tgz", "a@https://example.test/a", "git+ssh://example.test/a.git",
		"git@example.test:a/b", "github:a/b", "a/b#main", "a@b/c", "file:a", "a@file:..", ".", "..", "../a", "/a", "~/a", `C:\a`, "a@.", "a@..",
		"a.tgz", "a@b.tgz", "a@1.0.0-b.TAR.gz", "a.tar@1", "a/../b", "a/./b", "a//b", "@a/..", "_a", "node_modules", "é",
		"node:nothing", "node:fs@1", "fs/promises@1", "a@workspace:*", strings.Repeat("a", 215),
	} {
		t.Run(spec, func(t *testing.T) {
			_, err := m.Ensure(t.Context(), qr, spec)
			testutil.Fails(t, err, npm.ErrInvalidSpec, qr)
		})
	}
}

func TestWithoutNPMOnlyBuiltinsWork(t *testing.T) {
	t.Parallel()
	m, _ := start(t, object{"mode": "auto", "command": "no-such-npm", "packageJson": true})
	for spec, name := range map[string]string{"os": "os", "node:fs": "fs", "fs/promises": "fs", "node:test": "test"} {
		mod, err := m.Ensure(t.Context(), qr, spec)
		testutil.OK(t, err)
		testutil.Equal(t, mod, npm.Module{Name: name, Import: spec})
	}
	for _, spec := range []string{"qrcode", "test", "buffer@6"} {
		_, err := m.Ensure(t.Context(), qr, spec)
		testutil.Fails(t, err, npm.ErrNoNPM, qr, spec, "install Node.js")
	}
	testutil.Equal(t, installed(t, m), nil)
}
