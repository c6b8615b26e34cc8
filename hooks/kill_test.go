package hooks_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// A payload is life*lives + emitter*emitters + n, so it tells who sent it and in which order.
const lives, emitters = 1_000_000_000, 1_000_000

func TestMain(m *testing.M) {
	if os.Getenv("HOOKS_TEST_FATAL") != "" {
		fx.New(app.Module(), sqlite.Module(), apptest.Set("http.listen", false), ledger(), consumerWith(func(_ context.Context, e hooks.Event[int]) error {
			fmt.Println(e.Payload)
			if e.Payload < 0 {
				select {} // until it is killed
			} else if e.Payload == 0 {
				os.Exit(0)
			}
			return nil
		}, hooks.MaxAttempts(2))).Run()
	}
	life, err := strconv.Atoi(os.Getenv("HOOKS_TEST_LIFE"))
	if err != nil {
		os.Exit(m.Run())
	}
	// Each line is one write to a pipe, so the parent has it even if the kill comes next.
	fx.New(app.Module(), sqlite.Module(), apptest.Set("http.listen", false), apptest.Set("journal.file", false),
		fx.Invoke(func(l *hooks.List, self *plugin.Instance) {
			counted.Insert(l, hooks.Durable())
			counted.Consume(l, "mailer", func(_ context.Context, e hooks.Event[int]) error {
				_, err := fmt.Println("consumed", e.Seq)
				return err
			})
			for emitter := range 4 {
				self.Go("emit", func(ctx context.Context) error {
					for payload := life*lives + emitter*emitters; ; payload++ {
						if err := counted.Emit(ctx, l, payload); err != nil {
							log.Fatal(err)
						}
						fmt.Println("acknowledged", payload)
					}
				})
			}
		})).Run()
}

func TestNothingAcknowledgedIsLostToSIGKILL(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(4, 4))
	acknowledged := map[int]bool{}
	var consumed int // all up to here, with none left out
	consume := func(seq, previous int, first bool) {
		// A life may begin by repeating, but never ahead of what was done, and then goes one by one.
		if first && seq > consumed+1 || !first && seq != previous+1 {
			t.Fatalf("the consumer went from event %d to %d, and had done %d", previous, seq, consumed)
		}
		consumed = max(consumed, seq)
	}
	for life := range 50 {
		previous := 0
		for _, line := range tu.Killed(t, []string{"HOOKS_TEST_LIFE=" + strconv.Itoa(life), "TENON_RUN_DIR=" + dir}, 1+random.IntN(150), 0, nil) {
			what, number, _ := strings.Cut(line, " ")
			n, err := strconv.Atoi(number)
			if tu.OK(t, err); what == "acknowledged" {
				acknowledged[n] = true
			} else {
				consume(n, previous, previous == 0)
				previous = n
			}
		}
	}
	if consumed == 0 || len(acknowledged) < 50 {
		t.Fatalf("the children did too little: %d acknowledged, %d consumed", len(acknowledged), consumed)
	}

	var stored, rest seen
	var consumers *hooks.Consumers
	apptest.Start(t, sqlite.Module(), apptest.Set("sqlite.file", filepath.Join(dir, "events.db")), fx.Populate(&consumers),
		ledger(), consumer(rest.add), with(func(l *hooks.List) { counted.Project(l, stored.add) }))
	sent := map[int]int{} // how many, by life and emitter
	for i, e := range stored.all() {
		if sender := e.Payload / emitters; e.Seq != uint64(i+1) || e.Payload%emitters != sent[sender] {
			t.Fatalf("event %d is out of order: %+v", i+1, e)
		}
		sent[e.Payload/emitters]++
		delete(acknowledged, e.Payload)
	}
	tu.Equal(t, acknowledged, nil)

	awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Lag == 0 })
	previous := 0
	for i, e := range rest.all() {
		consume(int(e.Seq), previous, i == 0)
		previous = int(e.Seq)
	}
	tu.Equal(t, consumed, len(stored.all()))
}

func TestAnEventThatEndsItsProcessIsFoundAndParked(t *testing.T) {
	dir := t.TempDir()
	var consumers *hooks.Consumers
	disk := fx.Options(sqlite.Module(), apptest.Set("sqlite.file", filepath.Join(dir, "events.db")), ledger(), fx.Populate(&consumers))
	emit(t, apptest.Start(t, disk), 1, 2, -3, 4, 0)
	for _, want := range [][]string{{"1", "2", "-3"}, {"1", "2", "-3"}, {"-3"}, {"4", "0"}} {
		tu.Equal(t, tu.Killed(t, []string{"HOOKS_TEST_FATAL=1", "TENON_RUN_DIR=" + dir}, len(want), 0, nil), want)
	}
	parked := lo.Must(consumers.Parked(t.Context(), "", ""))
	tu.Equal(t, []any{len(parked), parked[0].Seq, parked[0].Error}, []any{1, uint64(3), "its process ended while it handled this event"})
}
