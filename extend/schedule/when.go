package schedule

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

const (
	// minEvery is there because each tick writes to the store.
	minEvery = 10 * time.Millisecond
	maxCron  = 500
	allHours = 1<<24 - 1
)

// when is the times of a job, as they are written.
type when struct {
	Cron  string        `json:"cron,omitempty"`
	Zone  string        `json:"zone,omitempty"`
	Every time.Duration `json:"every,omitempty"`
}

func (w when) String() string {
	switch {
	case w.Every != 0:
		return "every " + w.Every.String()
	case w.Cron == "":
		return "once"
	case w.Zone != "":
		return w.Cron + " in " + w.Zone
	}
	return w.Cron
}

// timetable returns the first tick after a time, or zero if there is none.
type timetable func(after time.Time) time.Time

func (w when) parse() (timetable, error) {
	zone, err := loadZone(w.Zone)
	switch {
	case err != nil:
		return nil, err
	case w.Cron != "" && w.Every != 0:
		return nil, errors.New("it has both a cron expression and an interval; keep one")
	case w.Cron != "":
		spec, err := parseCron(strings.TrimSpace(w.Cron))
		if err != nil {
			return nil, fmt.Errorf(`cron %q: %w; the form is "[second] minute hour day month weekday"`, w.Cron, err)
		}
		return func(after time.Time) time.Time { return nextInZone(spec, zone, after) }, nil
	case w.Every == 0:
		return func(time.Time) time.Time { return time.Time{} }, nil
	case w.Every < minEvery:
		return nil, fmt.Errorf("the interval is %v, and must be at least %v", w.Every, minEvery)
	}
	return func(after time.Time) time.Time {
		return after.Round(0).Add(w.Every - time.Duration(after.UnixNano())%w.Every)
	}, nil
}

func loadZone(name string) (*time.Location, error) {
	if name == "" {
		return time.Local, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf(`%w; use a name such as "Europe/Berlin", and import time/tzdata if the system has no zones`, err)
	}
	return zone, nil
}

// parseCron returns a schedule in UTC, where every wall time happens once.
func parseCron(text string) (*cron.SpecSchedule, error) {
	if len(text) > maxCron {
		return nil, fmt.Errorf("it is longer than %d bytes", maxCron)
	} else if strings.Contains(text, "TZ=") { // on which the parser can panic
		return nil, errors.New("give the time zone as the job's zone")
	}
	parsed, err := cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor).Parse(text)
	if err != nil {
		return nil, err
	}
	spec, ok := parsed.(*cron.SpecSchedule)
	if !ok {
		return nil, errors.New("give an interval as the job's every")
	}
	// The parser takes "," for a field, and Next would then try each second of five years.
	spec.Location = time.UTC
	if min(spec.Second, spec.Minute, spec.Hour, spec.Dom, spec.Month, spec.Dow) == 0 || spec.Next(time.Unix(0, 0)).IsZero() {
		return nil, errors.New("that time never comes")
	}
	return spec, nil
}

// nextInZone goes through the periods in which the zone has one offset. Left to itself, the library
// drops a time that the clock skips, and gives one that it repeats twice. That is right only for
// a job of every hour. Any other runs at the jump, and only the first time round.
func nextInZone(spec *cron.SpecSchedule, zone *time.Location, after time.Time) time.Time {
	offset := func(t time.Time) time.Duration {
		_, seconds := t.In(zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	for t := after; ; {
		start, end := t.In(zone).ZoneBounds()
		wall := after.Add(offset(t))
		if !start.IsZero() {
			last := start.Add(-time.Second)
			shown := last.Add(offset(last)) // as the period before this one ended
			if spec.Hour&allHours == allHours {
				shown = last.Add(offset(t))
			}
			if after.Before(start) || shown.After(wall) {
				wall = shown
			}
		}
		if wall = spec.Next(wall.UTC()); wall.IsZero() {
			return wall
		}
		if !end.IsZero() && !end.After(t) { // ZoneBounds ends a leap year a day early
			end = end.Add(24 * time.Hour)
		}
		if at := later(wall.Add(-offset(t)), start); end.IsZero() || at.Before(end) {
			return at.In(zone)
		}
		t = end
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
