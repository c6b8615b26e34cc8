package events_test

import (
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/events"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

func TestTheCommandsOnNATS(t *testing.T) {
	url := natstest.Start(t).ClientURL()
	s, err := nats.Open(t.Context(), nats.Config{URL: url, Prefix: "shop"})
	tu.OK(t, err)
	defer s.Close()
	tu.OK(t, tu.Err(s.Append(t.Context(), "placed", store.Event{ID: "1", Time: time.Now(), Version: 1, Payload: []byte(`"tea"`)})))
	tu.OK(t, tu.Err(s.SaveCursor(t.Context(), store.Cursor{Stream: "placed", Name: "mail", Attempts: 2, Error: "down"})))
	tu.OK(t, ledger.RecordChange(t.Context(), s, ledger.Change{Plugin: "audit", Unloaded: []string{"audit"}}))

	run := func(args ...string) (string, error) {
		var out strings.Builder
		root := &cobra.Command{Use: "tenon", SilenceErrors: true, SilenceUsage: true}
		root.AddCommand(events.Commands()...)
		root.SetArgs(args)
		root.SetOut(&out)
		err := root.ExecuteContext(t.Context())
		return out.String(), err
	}
	prints := func(want string, args ...string) {
		t.Helper()
		if out, err := run(args...); err != nil || !strings.Contains(out, want) {
			t.Errorf("tenon %q printed %q and failed with %v, want %q", args, out, err, want)
		}
	}
	t.Chdir(t.TempDir())
	for _, name := range []string{"TENON_ENV", "TENON_EVENTS_STORE", "TENON_NATS_PREFIX", "TENON_RUN_DIR"} {
		t.Setenv(name, "")
	}
	t.Setenv("TENON_NATS_URL", url)
	tu.Fails(t, tu.Err(run("events")), nil, "no event store at")
	tu.Fails(t, tu.Err(run("events", "--nats", url)), fs.ErrNotExist, "nats.prefix")
	tu.Fails(t, tu.Err(run("events", "--nats", url, "--db", "x")), nil, "neither")
	tu.Fails(t, tu.Err(run("events", "--nats=")), nil, "empty")

	tu.WriteFile(t, "config/config.default.yaml", "nats: {prefix: shop}")
	prints(`"tea"`, "events", "placed", "--nats", url)
	t.Setenv("TENON_EVENTS_STORE", "nats")
	prints("mail (lag 1, stuck)", "events")
	prints("skipped event 1", "events", "skip", "placed", "mail", "1")
	prints("forgotten", "events", "forget", "placed", "mail")
	prints("no consumers", "events", "consumers")
	prints("audit", "overrides")
	prints("audit", "overrides", "clear", "audit")
	prints("no overrides", "overrides")
	tu.Fails(t, tu.Err(run("events", "--db", "x.db")), nil, "no event store at x.db")

	tu.WriteFile(t, "config/config.default.yaml", "nats: {prefx: shop}")
	tu.Fails(t, tu.Err(run("events")), nil, "--db", `did you mean "prefix"`)
}
