package schedule

import (
	"math/rand/v2"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestTicks(t *testing.T) {
	t.Parallel()
	const york, layout = "America/New_York", "2006-01-02 15:04:05 -0700"
	for name, c := range map[string]struct {
		when  when
		times []string // a start, and the ticks after it
	}{
		"a skipped time runs at the jump": {when{Cron: "30 2 * * *", Zone: york},
			[]string{"2026-03-07 12:00:00 -0500", "2026-03-08 03:00:00 -0400", "2026-03-09 02:30:00 -0400"}},
		"several skipped times run once": {when{Cron: "0,30 2,3 * * *", Zone: york},
			[]string{"2026-03-08 01:00:00 -0500", "2026-03-08 03:00:00 -0400", "2026-03-08 03:30:00 -0400"}},
		"a repeated time runs the first time": {when{Cron: "30 1 * * *", Zone: york},
			[]string{"2026-11-01 00:00:00 -0400", "2026-11-01 01:30:00 -0400", "2026-11-02 01:30:00 -0500"}},
		"also for one who starts in the second": {when{Cron: "30 1 * * *", Zone: york},
			[]string{"2026-11-01 01:10:00 -0500", "2026-11-02 01:30:00 -0500"}},
		"hourly, through the skipped hour": {when{Cron: "30 * * * *", Zone: york},
			[]string{"2026-03-08 01:00:00 -0500", "2026-03-08 01:30:00 -0500", "2026-03-08 03:30:00 -0400"}},
		"hourly, through the repeated hour": {when{Cron: "@hourly", Zone: york},
			[]string{"2026-11-01 00:30:00 -0400", "2026-11-01 01:00:00 -0400", "2026-11-01 01:00:00 -0500", "2026-11-01 02:00:00 -0500"}},
		"a skipped midnight": {when{Cron: "@daily", Zone: "America/Sao_Paulo"},
			[]string{"2018-11-03 12:00:00 -0300", "2018-11-04 01:00:00 -0200", "2018-11-05 00:00:00 -0200"}},
		"a jump of half an hour": {when{Cron: "15 2 * * *", Zone: "Australia/Lord_Howe"},
			[]string{"2026-10-03 12:00:00 +1030", "2026-10-04 02:30:00 +1100", "2026-10-05 02:15:00 +1100"}},
		"past the end of a leap year": {when{Cron: "0 12 * * *", Zone: york},
			[]string{"2040-12-30 13:00:00 -0500", "2040-12-31 12:00:00 -0500", "2041-01-01 12:00:00 -0500"}},
		"a leap day": {when{Cron: "0 0 29 2 *", Zone: york},
			[]string{"2040-03-01 00:00:00 -0500", "2044-02-29 00:00:00 -0500"}},
		"seconds": {when{Cron: "*/20 0 * * * *", Zone: "UTC"},
			[]string{"2026-01-01 00:00:21 +0000", "2026-01-01 00:00:40 +0000", "2026-01-01 01:00:00 +0000"}},
		"an interval counts from 1970": {when{Every: 7 * time.Minute},
			[]string{"1970-01-01 00:09:30 +0000", "1970-01-01 00:14:00 +0000", "1970-01-01 00:21:00 +0000"}},
	} {
		next, err := c.when.parse()
		tu.OK(t, err)
		for i, want := range c.times[1:] {
			if got := next(lo.Must(time.Parse(layout, c.times[i]))); !got.Equal(lo.Must(time.Parse(layout, want))) {
				t.Errorf("%s: after %s comes %s, want %s", name, c.times[i], got.Format(layout), want)
			}
		}
	}
}

// Two agents must agree on a tick, from whatever moment each of them looks.
func TestADailyJobHasOneTickADayFromWhereverOneLooks(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for _, zone := range []string{"Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"} {
		for _, cron := range []string{"0 0 * * *", "45 1 * * *", "15 2 * * *", "0 3 * * *", "30 23 * * *"} {
			next := lo.Must(when{Cron: cron, Zone: zone}.parse())
			at := next(time.Date(2027, 12, 1, 0, 0, 0, 0, time.UTC))
			for range 400 {
				tick := next(at)
				gap := tick.Sub(at)
				if gap < 23*time.Hour || gap > 25*time.Hour {
					t.Fatalf("%s in %s: %v follows %v", cron, zone, tick, at)
				}
				for _, from := range []time.Time{at.Add(time.Duration(random.Int64N(int64(2 * time.Hour)))), tick.Add(-1)} {
					if got := next(from); !got.Equal(tick) {
						t.Fatalf("%s in %s: from %v it is %v, and from %v it is %v", cron, zone, at, tick, from, got)
					}
				}
				at = tick
			}
		}
	}
}
