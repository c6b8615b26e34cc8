package tracefile

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/testutil"
)

func TestInstantsAroundMidnight(t *testing.T) {
	dir := testutil.Dir(t, map[string]string{"t": `{"format":"tenon-trace","version":1,"started":"2026-03-01T23:00:00-05:00","part":1}
{"seq":1,"time":"2026-03-01T23:00:00-05:00","kind":"commit"}
{"seq":2,"time":"2026-03-02T01:00:00-05:00","kind":"commit"}
{"seq":3,"ti`})
	trace, _, err := Load(filepath.Join(dir, "t"))
	testutil.OK(t, err)
	for text, want := range map[string]string{
		"23:30":                          "2026-03-01T23:30:00-05:00",
		"0:30:01.5":                      "2026-03-02T00:30:01.5-05:00",
		"22:00":                          "2026-03-01T22:00:00-05:00",
		"02:00":                          "2026-03-02T02:00:00-05:00",
		"+1.5s":                          "2026-03-01T23:00:01.5-05:00",
		"2026-03-05 10:00":               "2026-03-05T10:00:00-05:00",
		"2026-03-02T05:00:00.000000001Z": "2026-03-02T00:00:00.000000001-05:00",
		"2026-03-01 23:00:00.000 -05:00": "2026-03-01T23:00:00-05:00",
	} {
		var in Instant
		testutil.OK(t, in.Set(text))
		testutil.Equal(t, in.Time(trace).Format(time.RFC3339Nano), want)
	}
	for _, text := range []string{"", "7", "end", "-1s", "+5", "14:60", "yesterday"} {
		testutil.Fails(t, new(Instant).Set(text), nil, "want a time")
	}
}
