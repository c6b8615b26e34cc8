package tracefile

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

// Instant is a point in a trace, as the value of a flag.
type Instant struct {
	// AllowSeq also admits the number of an event, and "end".
	AllowSeq bool

	text    string
	form    form
	seq     uint64
	offset  time.Duration
	written time.Time
}

type form int

const (
	unset form = iota
	end
	bySeq
	byOffset
	byClock // a time of day
	byDate  // with no zone
	exact
)

// String implements pflag.Value.
func (in *Instant) String() string { return in.text }

// Type implements pflag.Value.
func (in *Instant) Type() string {
	if in.AllowSeq {
		return "SEQ|TIME"
	}
	return "TIME"
}

// Set implements pflag.Value.
func (in *Instant) Set(text string) (err error) {
	in.text = text
	if in.seq, err = strconv.ParseUint(text, 10, 64); err == nil && in.AllowSeq && text[0] != '+' {
		in.form = bySeq
		return nil
	}
	if in.offset, err = time.ParseDuration(text); err == nil && text[0] == '+' {
		in.form = byOffset
		return nil
	}
	if text == "end" && in.AllowSeq {
		in.form = end
		return nil
	}
	for _, l := range []struct {
		layout string
		form   form
	}{
		{"15:04", byClock}, {"15:04:05", byClock},
		{"2006-01-02 15:04", byDate}, {"2006-01-02 15:04:05", byDate},
		{"2006-01-02 15:04Z07:00", exact}, {"2006-01-02 15:04:05Z07:00", exact}, {"2006-01-02 15:04:05 Z07:00", exact},
	} {
		if in.written, err = time.Parse(l.layout, strings.Replace(strings.ToUpper(text), "T", " ", 1)); err == nil {
			in.form = l.form
			return nil
		}
	}
	want := "a time such as 14:02, 14:02:05.5 or 2026-03-01T14:02:05Z, or an offset such as +1.5s"
	if in.AllowSeq {
		want = `the number of an event, "end", ` + want
	}
	return errors.New("want " + want)
}

// IsSet reports whether the flag was given.
func (in *Instant) IsSet() bool { return in.form != unset }

// Seq returns the number of an event, if that is what was given.
func (in *Instant) Seq() (uint64, bool) { return in.seq, in.form == bySeq }

// IsWallTime reports whether in means something outside one trace.
func (in *Instant) IsWallTime() bool { return in.form >= byClock }

// Time returns the time that in stands for in t, or zero if it is not a time. One with no zone is
// in the zone of the trace, since that is what the waterfall shows.
func (in *Instant) Time(t Trace) time.Time {
	start := t.Started()
	switch in.form {
	case byOffset:
		return start.Add(in.offset)
	case byClock:
		// The last one within the trace, or else the one nearest to it.
		last := t.ended().In(start.Location())
		before := in.on(last, start.Location())
		if before.After(last) {
			before = before.AddDate(0, 0, -1)
		}
		if after := before.AddDate(0, 0, 1); after.Sub(last) < start.Sub(before) {
			return after
		}
		return before
	case byDate:
		return in.on(in.written, start.Location())
	case exact:
		return in.written.In(start.Location())
	default:
		return time.Time{}
	}
}

func (in *Instant) on(day time.Time, zone *time.Location) time.Time {
	w := in.written
	return time.Date(day.Year(), day.Month(), day.Day(), w.Hour(), w.Minute(), w.Second(), w.Nanosecond(), zone)
}
