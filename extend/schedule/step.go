package schedule

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/plugin"
)

// field is one of the six of a cron expression.
type field struct {
	unit, within string
	size         int           // how many values it has
	length       time.Duration // of one unit, if that is fixed
}

// reviewSteps finds the steps that are longer than their field. A step starts again with each
// hour, day and so on, so such a one never gets past its first value.
func reviewSteps(text string) (plugin.Finding, bool) {
	written := strings.Fields(text)
	if len(written) < 5 {
		return plugin.Finding{}, false
	}
	fields := []field{
		{"second", "minute", 60, time.Second},
		{"minute", "hour", 60, time.Minute},
		{"hour", "day", 24, time.Hour},
		{"day", "month", 31, 24 * time.Hour},
		{"month", "year", 12, 0},
		{"weekday", "week", 7, 24 * time.Hour},
	}[6-len(written):]
	var facts []string
	fix := "list the values that are meant"
	for i, f := range fields {
		parts := strings.Split(written[i], ",")
		for j, part := range parts {
			span, after, _ := strings.Cut(part, "/")
			step, _ := strconv.Atoi(after)
			if step <= f.size {
				continue
			}
			first, _, _ := strings.Cut(span, "-")
			if first == "*" || first == "?" {
				first = lo.Ternary(f.unit == "day" || f.unit == "month", "1", "0")
			}
			parts[j] = first
			facts = append(facts, fmt.Sprintf("%q matches only %s %s of each %s", part, f.unit, first, f.within))
			if every := time.Duration(step) * f.length; f.length > 0 && every/f.length == time.Duration(step) {
				fix = fmt.Sprintf("for an interval, replace the cron expression with every: %v", every)
			}
		}
		written[i] = strings.Join(parts, ",")
	}
	return plugin.Finding{
		Code: "cron-step", Fix: fix,
		Text: fmt.Sprintf("cron %q has a step past its field's range: %s, so it runs as %q does", text, strings.Join(facts, " and "), strings.Join(written, " ")),
	}, len(facts) > 0
}

// review raises the findings in the schedule that a job has in the end.
func (j Jobs) review(o offer) error {
	f, found := reviewSteps(o.When.Cron)
	if !found {
		return nil
	}
	whose := fmt.Sprintf("job %q of %q", o.Name, j.Self.Name())
	if j.Scheduler.settings.Jobs[o.Name].Cron != "" {
		whose += fmt.Sprintf(", by config key schedule.jobs.%s.cron", o.Name)
	}
	f.Subject, f.Text = o.Name, whose+": "+f.Text
	return j.Self.Report(f)
}
