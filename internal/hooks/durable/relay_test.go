package durable_test

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

// A relay is paused after it has read a batch. Its successor stores that, and more, and moves the mark.
func TestARelayThatOutlivesItsLeaseRepeatsNothing(t *testing.T) {
	ctx := t.Context()
	for name, s := range map[string]store.Store{
		"memory": store.Memory(),
		"sqlite": lo.Must(sqlite.Open(ctx, filepath.Join(t.TempDir(), "events.db"))),
		"nats":   lo.Must(nats.Open(ctx, nats.Config{URL: natstest.Start(t).ClientURL(), Timeout: time.Minute})),
	} {
		t.Run(name, func(t *testing.T) {
			defer s.Close()
			var table []durable.Pending
			var stored []string
			relay := func(afterRead func()) *durable.Relay {
				return &durable.Relay{
					Log: durable.New(s, durable.Defaults(), slog.New(slog.DiscardHandler)), Name: "r",
					Next: func(context.Context) ([]durable.Pending, error) {
						defer afterRead()
						return slices.Clone(table), nil
					},
					Remove: func(_ context.Context, ids []string) error {
						table = slices.DeleteFunc(table, func(p durable.Pending) bool { return slices.Contains(ids, p.ID) })
						return nil
					},
					Stored: func(_ context.Context, _ string, e store.Event) { stored = append(stored, e.ID) },
				}
			}
			drain := func(r *durable.Relay) {
				for lo.Must(r.Step(ctx)) {
					t.Log("a batch")
				}
			}
			// The pause comes before the mark is known, and then after.
			for round, pauseAt := range []int{1, 2} {
				hook, reads := fmt.Sprint("hook", round), 0
				table, stored = []durable.Pending{{Hook: hook, ID: hook + "a"}}, nil
				drain(relay(func() {
					reads++
					if reads == pauseAt {
						table = append(table, durable.Pending{Hook: hook, ID: hook + "b"})
						drain(relay(func() {}))
					}
				}))
				tu.Equal(t, stored, []string{hook + "a", hook + "b"})
				tu.Equal(t, lo.Must(durable.Last(ctx, s, hook)), 2)
			}
		})
	}
}
