package waterfall

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tenonfx/tenon/hooks/journal"
)

func nested() []journal.Event {
	var s script
	phase := s.emit(0, host, "didLoad")
	s.end(s.start(phase.Seq, "db", "handler", "open"), 20*time.Millisecond)
	warm := s.start(phase.Seq, "orders", "handler", "warm")
	inner := s.emit(warm.Seq, "orders", "warmed")
	for _, e := range []journal.Event{s.start(inner.Seq, "audit", "handler", "record"), inner, warm, phase} {
		s.fail(e, us, journal.Failed, "disk full")
	}
	s.now = time.Second
	s.end(s.start(0, host, "unload", "db"), us)
	s.start(0, "queue", "gate", "dial")
	return s.events
}

func feed(t *testing.T, p *Printer, events []journal.Event) *Printer {
	t.Helper()
	for _, e := range events {
		if err := p.Add(e); err != nil {
			t.Fatal(err)
		}
	}
	return p
}

func TestFiltersKeepAncestors(t *testing.T) {
	events := nested()
	start := events[0].Time
	for want, filter := range map[string]Filter{
		"(didLoad) (warm) (warmed) record": {Plugins: []string{"audit"}},
		"(didLoad) open db":                {Plugins: []string{"db"}},
		"(didLoad) (warm) warmed":          {Hooks: []string{"warmed"}},
		"didLoad warm warmed record dial":  {Failed: true},
		"didLoad open dial":                {Slower: time.Millisecond},
		"didLoad open":                     {Since: start.Add(5 * us), Until: start.Add(9 * us)},
		"dial":                             {Since: start.Add(time.Hour)},
		"":                                 {Plugins: []string{"db"}, Failed: true},
	} {
		var got []string
		p := New(nil, Options{Filter: filter, Data: func(l *Line) error {
			if name := l.Name + l.Hook; l.Context {
				got = append(got, "("+name+")")
			} else {
				got = append(got, name)
			}
			return nil
		}})
		if err := feed(t, p, events).Close(); err != nil || strings.Join(got, " ") != want || p.held != 0 {
			t.Errorf("%+v: got %q, want %q; %d held, error %v", filter, got, want, p.held, err)
		}
	}
}

func TestAFilterDoesNotHideTheError(t *testing.T) {
	var out strings.Builder
	err := feed(t, New(&out, Options{Filter: Filter{Plugins: []string{"orders"}}}), nested()).Close()
	if err != nil || !regexp.MustCompile(`emit warmed.*ERROR: disk full`).MatchString(out.String()) {
		t.Errorf("%v:\n%s", err, &out)
	}
}

func TestColorChangesNothingElse(t *testing.T) {
	var out strings.Builder
	if err := feed(t, New(&out, Options{Color: true}), nested()).Close(); err != nil || !strings.Contains(out.String(), red+"ERROR") {
		t.Errorf("%v: %q", err, &out)
	}
	if diff := cmp.Diff(printed(t, nested()), regexp.MustCompile("\x1b\\[\\d+m").ReplaceAllString(out.String(), "")); diff != "" {
		t.Error(diff)
	}
}

func TestReleaseWaitsForLaterSteps(t *testing.T) {
	var out strings.Builder
	events := nested()
	p, last := feed(t, New(&out, Options{}), events), events[len(events)-1].Seq
	for _, seq := range []uint64{last - 1, last} {
		if err := p.Release(seq); err != nil || strings.Contains(out.String(), StillRunning) != (seq == last) {
			t.Errorf("after %d: %v:\n%s", seq, err, &out)
		}
	}
}

func TestLongErrorsCountAgainstTheBound(t *testing.T) {
	var s script
	s.start(0, "db", "gate", "migrate")
	for range maxHeld / 4 {
		s.fail(s.emit(0, host, "tick"), us, journal.Failed, strings.Repeat("x", 4096))
	}
	if p := feed(t, New(&strings.Builder{}, Options{}), s.events); len(p.roots) > 0 {
		t.Errorf("it holds %d errors of 4 KiB", len(p.roots))
	}
}
