package journal_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
	"unicode"
	"unicode/utf8"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// FuzzTrace holds that any bytes give events in order or errors with a line, that a snapshot of
// those events folds to the same state, and that their waterfall is safe for a terminal.
func FuzzTrace(f *testing.F) {
	event := func(seq, rest string) string {
		return `{"seq":` + seq + `,"time":"2026-03-01T09:30:00Z",` + rest + "}\n"
	}
	f.Add([]byte(trace))
	f.Add([]byte("\ufeff" + header + line(1) + "\r\n?\n" + line(2)[:20]))
	f.Add([]byte(header + event("1", `"kind":"insert","hook":"a","after":"b"`) + event("2", `"kind":"insert","hook":"b","before":"a"`) +
		event("3", `"kind":"register","hook":"a","stage":"build"`) + event("4", `"kind":"commit","instances":[0,0]`) + event("5", `"kind":"undo","ref":1`)))
	f.Add([]byte(header + event("1", `"kind":"plugin","owner":"a","instance":1,"status":"active"`) + event("2", `"kind":"commit","instances":[1,2]`) +
		event("3", `"kind":"plugin","owner":"a","instance":1,"status":"failed"`) + event("4", `"kind":"plugin","owner":"a","instance":2,"status":"loading"`)))
	f.Add([]byte(header + event("1", `"kind":"emit","hook":"\u001b[2J"`) + event("2", `"kind":"start","cause":1,"type":"handler"`) +
		event("3", `"kind":"dropped","count":2`) + event("4", `"kind":"run","ref":2,"duration":-9,"outcome":"panic","error":"a\nb"`)))
	// Short runs of a real trace: the fuzzer does little with a long input.
	for _, part := range sampleParts(f) {
		lines := bytes.SplitAfter(part, []byte("\n"))
		for i := 1; i < len(lines); i += 6 {
			f.Add(append([]byte(header), bytes.Join(lines[i:min(i+6, len(lines))], nil)...))
		}
	}
	placed := regexp.MustCompile(`^(line [1-9]\d*|the file is empty): `)

	f.Fuzz(func(t *testing.T, data []byte) {
		equal(t, story(iotest.OneByteReader(bytes.NewReader(data))), story(bytes.NewReader(data)))
		var events []journal.Event
		r, err := journal.NewReader(bytes.NewReader(data))
		for more := err == nil; ; {
			if err != nil && !errors.Is(err, io.EOF) && (!placed.MatchString(err.Error()) || !printable(err.Error())) {
				t.Fatalf("an error without a line, or not fit for a terminal: %q", err)
			}
			if !more {
				break
			}
			var e journal.Event
			if e, err = r.Next(); err == nil {
				events = append(events, e)
			}
			more = err == nil || errors.Is(err, journal.ErrDamaged)
		}

		var state, restated journal.State
		for i, e := range events {
			if state.Apply(e); i > 0 && e.Seq <= events[i-1].Seq {
				t.Fatalf("event %d came after %d", e.Seq, events[i-1].Seq)
			}
		}
		for _, e := range state.Snapshot() {
			restated.Apply(e)
		}
		equal(t, viewsOf(&restated), viewsOf(&state))
		if _, err := json.Marshal(viewsOf(&state)); err != nil {
			t.Fatal(err)
		}

		var out strings.Builder
		if err := waterfall.Print(&out, events); err != nil {
			t.Fatal(err)
		}
		text := out.String()
		if !printable(strings.ReplaceAll(text, "\n", "")) || strings.Count(text, "\n") > len(events)+1 {
			t.Fatalf("the waterfall of %d events is not fit for a terminal: %q", len(events), text)
		}
	})
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
}
