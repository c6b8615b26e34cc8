// Package trace is "tenon trace": the waterfall, its exports, and the diff of two boots.
package trace

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

type options struct {
	filter                         waterfall.Filter
	since, until                   tracefile.Instant
	follow, json, chrome, allParts bool
}

// Command returns "tenon trace".
func Command() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "trace [FILE]",
		Short: "Show what ran, within what, and for how long",
		Long: `Show a trace as a waterfall, and name the steps that started and never ended.

Without FILE it reads the newest trace in the run folder, in all its parts.
A line must pass every filter. The steps that it ran within are shown with it.
A TIME is 14:02, 14:02:05.5, 2026-03-01T14:02:05Z, or an offset such as +1.5s.`,
		Example: `  tenon trace --slower 50ms
  tenon trace --follow --plugin orders --failed
  tenon trace --request 5f0c9a7be3d21c48
  tenon trace --chrome > boot.json`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: tracefile.Complete(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := o.run(cmd, args)
			if o.follow && errors.Is(err, context.Canceled) {
				return nil // that is how following ends
			}
			return err
		},
	}
	f := cmd.Flags()
	f.StringSliceVar(&o.filter.Plugins, "plugin", nil, "only what these `plugins` ran")
	f.StringSliceVar(&o.filter.Hooks, "hook", nil, "only the emits and handlers of these `hooks`")
	f.StringVar(&o.filter.Request, "request", "", "only the request or job with this `id`, from the traces of all processes")
	f.BoolVar(&o.filter.Failed, "failed", false, "only what failed or never ended")
	f.DurationVar(&o.filter.Slower, "slower", 0, "only what took longer than this, such as 50ms")
	f.Var(&o.since, "since", "only what ran at or after this time")
	f.Var(&o.until, "until", "only what ran at or before this time")
	f.BoolVarP(&o.follow, "follow", "f", false, "keep printing as the trace grows, until interrupted")
	f.BoolVar(&o.allParts, "all-parts", false, "with FILE, read the other parts of its trace too")
	f.BoolVar(&o.chrome, "chrome", false, "print Chrome trace JSON, for Perfetto")
	cli.JSONFlag(cmd, &o.json)
	cli.RunDirFlag(cmd)
	cmd.AddCommand(diffCommand(), statsCommand())
	return cmd
}

func (o *options) run(cmd *cobra.Command, args []string) error {
	switch {
	case o.filter.Slower < 0:
		return cli.Usagef("--slower is negative; give a duration such as 50ms")
	case o.chrome && (o.follow || o.json):
		return cli.Usagef("--chrome goes with neither --follow nor --json")
	case cmd.Flags().Changed("request") && o.filter.Request == "":
		return cli.Usagef("--request is empty; 'tenon trace' shows the id of each")
	case o.filter.Request != "" && len(args) == 0 && !o.follow && !o.chrome:
		return o.showRequest(cmd)
	}
	path, err := o.choose(cmd, args)
	if err != nil {
		return err
	}
	return o.runOn(cmd, args, path)
}

func (o *options) runOn(cmd *cobra.Command, args []string, path string) error {
	all, index, err := tracefile.Load(path)
	if err != nil {
		return err
	}
	parts, next := all, ""
	if len(args) > 0 && !o.allParts {
		if parts = all[index : index+1]; index+1 < len(all) && all[index+1].First.Seq > 0 && !o.follow {
			next = all[index+1].Path
			cli.Warnf(cmd, "the trace goes on in %s; --all-parts reads it whole", next)
		}
	}
	if first := parts[0].Header; first.Part > 1 {
		cli.Warnf(cmd, "this begins at part %d: of the time before, it shows only what was still in force", first.Part)
	}
	if all.Started().IsZero() && (o.since.IsSet() || o.until.IsSet()) {
		return errors.Join(parts[0].Err, errors.New("--since and --until need a trace that has begun"))
	}
	o.filter.Since, o.filter.Until = o.since.Time(parts), o.until.Time(parts)
	if o.until.IsSet() && o.filter.Since.After(o.filter.Until) {
		return cli.Usagef("--since (%s) is after --until (%s)", waterfall.Time(o.filter.Since), waterfall.Time(o.filter.Until))
	}
	if o.chrome {
		return exportChrome(cmd, parts, o.filter, next != "")
	}
	return o.show(cmd, parts, next != "")
}

// choose returns FILE or the newest trace. A follower waits for the first to appear.
func (o *options) choose(cmd *cobra.Command, args []string) (string, error) {
	if len(args) > 0 {
		return args[0], nil
	}
	for told := false; ; told = true {
		paths, err := tracefile.Find(cmd)
		switch {
		case err == nil:
			return paths[0], nil
		case !o.follow || !errors.Is(err, tracefile.ErrNone):
			return "", err
		case !told:
			cli.Warnf(cmd, "waiting for a trace to appear in the run folder")
		}
		select {
		case <-cmd.Context().Done():
			return "", cmd.Context().Err()
		case <-time.After(tracefile.Poll):
		}
	}
}

func warner(cmd *cobra.Command) func(string, ...any) {
	return func(format string, args ...any) { cli.Warnf(cmd, format, args...) }
}
