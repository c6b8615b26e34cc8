package waterfall

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	maxText  = 240 // bytes of one name or error; the journal has the rest
	barCells = 10
)

// clean makes text from a plugin or a file safe for a terminal, and short.
func clean(s string) string {
	if len(s) <= maxText && !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var b strings.Builder
	for _, r := range s { // a byte that is not UTF-8 becomes U+FFFD
		switch {
		case b.Len() >= maxText:
			return b.String() + "…"
		case unicode.IsPrint(r):
			b.WriteRune(r)
		default:
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// firstLine leaves out a panic's stack.
func firstLine(s string) string {
	line, _, more := strings.Cut(strings.TrimSpace(s), "\n")
	line = clean(line)
	if more && !strings.HasSuffix(line, "…") {
		line += " …"
	}
	return line
}

// Duration formats d as the waterfall does.
func Duration(d time.Duration) string {
	if d >= 0 && d < 100*time.Microsecond {
		return strconv.FormatInt(d.Microseconds(), 10) + "µs"
	}
	return coarse(d)
}

// Offset formats d with its sign.
func Offset(d time.Duration) string {
	if d < 0 {
		return coarse(d)
	}
	return "+" + coarse(d)
}

// Time formats t to the millisecond, in its own zone.
func Time(t time.Time) string { return t.Format("2006-01-02 15:04:05.000 -07:00") }

// Dropped says what a dropped event stands for. One with no count is a reader's own, for a gap.
func Dropped(e *journal.Event) string {
	if e.Count == 0 && e.Detail != "" {
		return clean(e.Detail)
	}
	return count(e.Count, "timing event") + " dropped under pressure"
}

func coarse(d time.Duration) string {
	switch {
	case d.Abs() < time.Second-50*time.Microsecond: // or it would round to 1000.0ms
		return strconv.FormatFloat(d.Seconds()*1000, 'f', 1, 64) + "ms"
	case d.Abs() < 10*time.Minute:
		return strconv.FormatFloat(d.Seconds(), 'f', 2, 64) + "s"
	}
	return d.Round(time.Second).String()
}

// bar draws d as a share of whole. A cell is at least a millisecond, so only slow things stand out.
func bar(d, whole time.Duration) string {
	share := float64(d) / float64(max(whole, barCells*time.Millisecond))
	return strings.Repeat("█", int(math.Round(barCells*min(max(share, 0), 1))))
}

func count(n uint64, noun string) string {
	switch {
	case n == 1, noun == "middleware", strings.HasSuffix(noun, "s"):
	case strings.HasSuffix(noun, "ch"), strings.HasSuffix(noun, "sh"), strings.HasSuffix(noun, "x"):
		noun += "es"
	case len(noun) > 1 && noun[len(noun)-1] == 'y' && !strings.ContainsAny(noun[len(noun)-2:], "aeou"):
		noun = noun[:len(noun)-1] + "ies"
	default:
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
