package events

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

const batch = 256

type listing struct {
	hook         string
	after, limit uint64
	follow       bool
}

func listCommand() *cobra.Command {
	var l listing
	cmd := &cobra.Command{
		Use:   "events [HOOK]",
		Short: "List durable hooks, or the stored events of one",
		Long: "Without HOOK, list the durable hooks and the lag of their consumers.\n" +
			"With it, print its events, oldest first: number, time, id, version and payload.",
		Example: "  tenon events orderPlaced --after 100 --follow\n  tenon events -- skip    # a hook that is named like a command",
		Args:    cobra.MaximumNArgs(1),
		ValidArgsFunction: completeNames(func(s session, args []string) []string {
			all, _ := s.streams()
			return lo.Ternary(len(args) == 0, hookNames(all), nil)
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				if flag, found := lo.Find([]string{"after", "limit", "follow"}, cmd.Flags().Changed); found {
					return cli.Usagef("--%s needs a hook; 'tenon events' lists them", flag)
				}
				return withStore(cmd, session.listStreams)
			}
			switch l.hook = args[0]; {
			case l.hook == "":
				return cli.Usagef("the hook's name is empty")
			case !cmd.Flags().Changed("limit"):
				l.limit = math.MaxUint64
			case l.limit == 0:
				return cli.Usagef("--limit must be at least 1")
			}
			err := withStore(cmd, l.run)
			if l.follow && cmd.Context().Err() != nil {
				return nil // an interrupt is how following ends
			}
			return err
		},
	}
	cmd.Flags().Uint64Var(&l.after, "after", 0, "start after event `N`")
	cmd.Flags().Uint64Var(&l.limit, "limit", 0, "stop after `N` events")
	cmd.Flags().BoolVarP(&l.follow, "follow", "f", false, "wait for more events, until interrupted")
	return cmd
}

func (l listing) run(s session) error {
	stored, err := s.store.Streams(s.ctx)
	if err != nil {
		return err
	}
	known, found := lo.Find(stored, func(one store.Stream) bool { return one.Name == l.hook })
	if !found {
		if err := l.absent(s); err != nil {
			return err
		}
	}
	// The stream has had the events up to seen. A plain listing stops there, however busy the app is.
	for seen := known.Last; ; seen++ {
		if err := l.printThrough(s, seen); err != nil || l.limit == 0 || !l.follow {
			return err
		}
		seen = max(seen, l.after)
		if err := s.store.Wait(s.ctx, l.hook, seen); err != nil {
			return err
		}
	}
}

// absent deals with a hook that has had no event, which may be a typing mistake.
func (l listing) absent(s session) error {
	all, err := s.streams()
	switch names := hookNames(all); {
	case err != nil:
		return err
	case l.follow:
		cli.Warnf(s.cmd, "waiting for the first event of hook %q%s", l.hook, suggest.Hint(l.hook, lo.Without(names, l.hook)))
	case !lo.Contains(names, l.hook):
		return fmt.Errorf("hook %q has no stored events%s", l.hook, suggest.Hint(l.hook, append(names, "consumers")))
	}
	return nil
}

// printThrough prints events until it has passed last, and moves after and limit along.
func (l *listing) printThrough(s session, last uint64) error {
	out := bufio.NewWriter(s.out)
	for l.after < last && l.limit > 0 {
		events, err := s.store.Read(s.ctx, l.hook, l.after, int(min(l.limit, batch)))
		if err != nil {
			return err
		}
		dropped := last
		if len(events) > 0 {
			dropped = events[0].Seq - 1
		}
		if dropped > l.after && l.after > 0 {
			cli.Warnf(s.cmd, "retention has dropped events %d to %d", l.after+1, dropped)
		}
		l.after = dropped
		for _, e := range events {
			if err := l.print(out, e, s.json); err != nil {
				return err
			}
			l.after, l.limit = e.Seq, l.limit-1
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

type event struct {
	Hook    string          `json:"hook"`
	Seq     uint64          `json:"seq"`
	ID      string          `json:"id"`
	Request string          `json:"request,omitempty"`
	Time    time.Time       `json:"time"`
	Version int             `json:"version"`
	Payload json.RawMessage `json:"payload,omitempty"`
	Base64  []byte          `json:"payloadBase64,omitempty"` // for one that is not JSON
}

func (l listing) print(out *bufio.Writer, e store.Event, asJSON bool) error {
	var origin string
	e.ID, origin = durable.SplitID(e.ID)
	request, _, _ := strings.Cut(origin, ";")
	if !asJSON {
		_, err := fmt.Fprintf(out, "%d  %s  %s  v%d  %s\n", e.Seq, e.Time.Local().Format(timeLayout), cli.Escape(e.ID), e.Version, cli.Escape(string(e.Payload)))
		return err
	}
	line := event{Hook: l.hook, Seq: e.Seq, ID: e.ID, Request: request, Time: e.Time, Version: e.Version, Base64: e.Payload}
	if json.Valid(e.Payload) && utf8.Valid(e.Payload) {
		line.Payload, line.Base64 = e.Payload, nil
	}
	return cli.JSON(out, line)
}
