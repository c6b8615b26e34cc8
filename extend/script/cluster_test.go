package script_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/script"
	tu "github.com/tenonfx/tenon/internal/testutil"
	machine "github.com/tenonfx/tenon/internal/testutil/rig"
)

func TestASaveReloadsAClusterOnce(t *testing.T) {
	t.Parallel()
	var first, second tu.Notes
	m := machine.New(t, script.Plugin, local)
	save := func(name, content string) {
		tu.WriteFile(t, filepath.Join(m.Dir, name+"~"), content)
		tu.OK(t, os.Rename(filepath.Join(m.Dir, name+"~"), filepath.Join(m.Dir, name)))
	}
	save("config/plugin.yaml", "p: {path: p}")
	save("p/meta.json", `{"name": "p"}`)
	save("p/index.js", "module.exports = app => {}")
	m.Agent()
	m.Worker(1, app.LogHandler(slog.NewTextHandler(&first, nil)))
	m.Worker(2, app.LogHandler(slog.NewTextHandler(&second, nil)))
	for _, version := range []string{"two", "three"} {
		save("p/index.js", "module.exports = app => console.log('version "+version+"')")
		tu.Eventually(t, "both load it", func() bool { return first.Has("the save is in force") && second.Has("version "+version) })
		first.Take()
	}
	tu.Equal(t, second.Has("the save is in force"), false)
}
