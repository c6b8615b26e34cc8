package app_test

import (
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type pool struct{}

func openPool() *pool { return &pool{} }

func TestTheTraceFileFoldsToWhatTheHostServed(t *testing.T) {
	dir := t.TempDir()
	a := apptest.Start(t, app.Dir(dir), apptest.Env("TENON_ENV", "prod"),
		tu.Plugin("p", fx.Provide(openPool), fx.Invoke(func(r *http.Router, _ *pool) { r.Get("/p", tu.Text("")) })))
	tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	live, seq := a.Journal.State(), lo.LastOrEmpty(a.Journal.Events()).Seq
	tu.OK(t, a.Stop())

	names, err := filepath.Glob(filepath.Join(dir, "run", "trace-*.jsonl"))
	if err != nil || len(names) != 1 {
		t.Fatalf("trace files: %v, %v", names, err)
	}
	file, err := os.Open(names[0])
	tu.OK(t, err)
	defer file.Close()
	r, err := journal.NewReader(file)
	tu.OK(t, err)
	var state journal.State
	var constructors []string
	for e, err := r.Next(); !errors.Is(err, io.EOF); e, err = r.Next() {
		tu.OK(t, err)
		if e.Seq <= seq {
			state.Apply(e)
		}
		if e.Kind == journal.KindRun && e.Type == "constructor" {
			constructors = append(constructors, e.Owner+" "+e.Name+" "+strings.Split(e.At, ":")[0])
		}
	}
	tu.Equal(t, len(live.Routes()), 1)
	tu.Equal(t, state.Effects(), live.Effects())
	tu.Equal(t, state.Plugins(), live.Plugins())
	tu.Equal(t, constructors, []string{"p openPool app/journal_test.go", "p openPool app/journal_test.go"})
}

func TestARunFolderThatCannotBeWrittenIsOneWarning(t *testing.T) {
	var log tu.Notes
	blocked := filepath.Join(tu.Dir(t, map[string]string{"file": ""}), "file", "run")
	a := apptest.Start(t, apptest.Env("TENON_RUN_DIR", blocked), app.LogHandler(slog.NewTextHandler(&log, nil)), tu.Plugin("p"))
	tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	tu.OK(t, a.Stop())
	tu.Equal(t, log.Has("INFO", "plugin active", "plugin=p"), true)
	tu.Equal(t, lo.CountBy(log.Take(), func(line string) bool { return strings.Contains(line, "WARN") }), 1)
}
