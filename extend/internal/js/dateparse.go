package js

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// The standard leaves most strings to the engine. This reads them by the rules of V8, the engine
// of Node.js: ISO 8601 as far as that goes, and loosely from there.

var (
	isoDay   = regexp.MustCompile(`^(\d{4}|[+-]\d{6})(?:-(0[1-9]|1[0-2])(?:-(0[1-9]|[12]\d|3[01]))?)?`)
	isoClock = regexp.MustCompile(`^[Tt](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:([Zz])|([+-])([01]\d|2[0-3]):?([0-5]\d))?$`)
)

const unset = -1

type dateReader struct {
	rest                 string
	day, clock           []int // the numbers as they came
	month, afternoon     int   // if a word gave them; afternoon is 0 or 12
	sign, hours, minutes int   // of the zone; sign is 0 for local time
	iso, hasNumber       bool
}

// parseDate returns milliseconds since 1970, or NaN.
func parseDate(s string) float64 {
	s, _, _ = strings.Cut(s, "\x00")
	r := dateReader{rest: s, month: unset, afternoon: unset, hours: unset, minutes: unset}
	if !r.readISO() {
		return math.NaN()
	}
	for r.rest != "" {
		if !r.readLoosely() {
			return math.NaN()
		}
	}
	return r.instant()
}

func isDigit(c rune) bool  { return c >= '0' && c <= '9' }
func isBlank(c rune) bool  { return c == '\uFEFF' || c != '\u0085' && unicode.IsSpace(c) }
func isLetter(c rune) bool { return c >= 'A' && !isBlank(c) }

// leading returns the start of s that is made of one kind of character.
func leading(s string, kind func(rune) bool) string {
	return s[:len(s)-len(strings.TrimLeftFunc(s, kind))]
}

func (r *dateReader) take(kind func(rune) bool) string {
	run := leading(r.rest, kind)
	r.rest = r.rest[len(run):]
	return run
}

func (r *dateReader) skip(symbol string) (found bool) {
	r.rest, found = strings.CutPrefix(r.rest, symbol)
	return found
}

// numeral keeps nine significant digits.
func numeral(digits string) int {
	digits = strings.TrimLeft(digits, "0")
	n, _ := strconv.Atoi(digits[:min(len(digits), 9)])
	return n
}

func fraction(digits string) int {
	return numeral(digits) * 1000 / int(math.Pow10(min(len(digits), 9)))
}

func (r *dateReader) readISO() bool {
	m := isoDay.FindStringSubmatch(r.rest)
	if m == nil {
		return true
	}
	if m[1] == "-000000" && leading(r.rest[7:], isDigit) == "" {
		r.rest = r.rest[7:] // it is no year, and is passed over
		return true
	}
	parts, end := m[1:], 0
	for i, part := range parts {
		next := end + min(i, 1) + len(part)
		if part == "" || leading(r.rest[next:], isDigit) != "" {
			break
		}
		n, _ := strconv.Atoi(part)
		r.day, end = append(r.day, n), next
	}
	if end == 0 {
		return true
	}
	r.rest, r.hasNumber = r.rest[end:], true
	if len(r.day) < 3 && r.skip("-") {
		return true
	}
	if r.rest == "" {
		r.iso = true
		r.setZone(0)
	}
	if !strings.EqualFold(leading(r.rest, isLetter), "t") {
		return true
	}
	if m = isoClock.FindStringSubmatch(r.rest); m == nil {
		return false
	}
	r.rest, r.iso, r.clock = "", true, []int{numeral(m[1]), numeral(m[2]), numeral(m[3]), fraction(m[4])}
	if m[5] != "" || m[6] != "" {
		r.sign, r.hours, r.minutes = signOf(m[6]), numeral(m[7]), numeral(m[8])
	}
	return r.clock[0] < 24 || numeral(m[4]) == 0
}

func signOf(s string) int {
	if strings.HasPrefix(s, "-") {
		return -1
	}
	return 1
}

func (r *dateReader) setZone(hoursBehind int) { r.sign, r.hours, r.minutes = -1, hoursBehind, 0 }

// readLoosely reads one number, word or symbol.
func (r *dateReader) readLoosely() bool {
	if digits := r.take(isDigit); digits != "" {
		r.hasNumber = true
		return r.readNumber(numeral(digits))
	}
	if word := r.take(isLetter); word != "" {
		return r.readWord(word)
	}
	if r.take(isBlank) != "" {
		return true
	}
	symbol := r.rest[:1]
	r.rest = r.rest[1:]
	switch symbol {
	case "(":
		for depth := 1; depth > 0 && r.rest != ""; r.rest = r.rest[1:] {
			depth += strings.Count(r.rest[:1], "(") - strings.Count(r.rest[:1], ")")
		}
	case "+", "-":
		if len(r.clock) > 0 || r.hours == 0 && r.minutes == 0 {
			return r.readOffset(signOf(symbol))
		}
		return !r.hasNumber
	case ")":
		return !r.hasNumber
	}
	return true
}

func (r *dateReader) readNumber(n int) bool {
	fitsClock := (len(r.clock) == 1 || len(r.clock) == 2) && n < 60 || len(r.clock) == 3 && n < 1000
	endClock := func(last ...int) { r.clock = append(append(r.clock, last...), 0, 0)[:4] }
	switch {
	case r.skip("::"):
		r.clock = append(r.clock, n, 0)
		return len(r.clock) == 2
	case r.skip(":"):
		r.clock = append(r.clock, n)
		r.skip(".")
		return len(r.clock) <= 4
	case r.skip(".") && fitsClock:
		digits := r.take(isDigit)
		endClock(n, fraction(digits))
		return digits != ""
	case r.hours != unset && r.minutes == unset && n < 60:
		r.minutes = n
		return true
	case fitsClock:
		endClock(n)
		return r.rest == "" || r.rest[0] == '+' || r.rest[0] == '-' ||
			leading(r.rest, isBlank) != "" || strings.EqualFold(leading(r.rest, isLetter), "z")
	}
	r.day = append(r.day, n)
	r.skip("-")
	return len(r.day) <= 3
}

var hoursBehind = map[string]int{"ut": 0, "utc": 0, "z": 0, "gmt": 0, "edt": 4, "est": 5, "cdt": 5, "cst": 6, "mdt": 6, "mst": 7, "pdt": 7, "pst": 8}

func (r *dateReader) readWord(word string) bool {
	word = strings.ToLower(word)
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(word, strings.ToLower(month.String()[:3])) {
			r.month = int(month)
			r.skip("-")
			return true
		}
	}
	behind, isZone := hoursBehind[word]
	switch {
	case word == "am" && len(r.clock) > 0:
		r.afternoon = 0
	case word == "pm" && len(r.clock) > 0:
		r.afternoon = 12
	case isZone && r.hasNumber:
		r.setZone(behind)
	default: // any word may come before the first number, but not touch it
		return !r.hasNumber && leading(r.rest, isDigit) == ""
	}
	return true
}

func (r *dateReader) readOffset(sign int) bool {
	digits := r.take(isDigit)
	n := numeral(digits)
	r.sign, r.hasNumber = sign, true
	switch {
	case strings.HasPrefix(r.rest, ":"):
		r.hours, r.minutes = n, unset
	case len(digits) == 1 || len(digits) == 2:
		r.hours, r.minutes = n, 0
	case len(digits) == 3 || len(digits) == 4:
		r.hours, r.minutes = n/100, n%100
	default:
		return false
	}
	return true
}

// calendar decides which number is which.
func (r *dateReader) calendar() (year, month, day int) {
	n := [3]int{1, 1, 1}
	copy(n[:], r.day)
	yearFirst := r.iso || n[0] < 1 || n[0] > 31
	switch {
	case r.month == unset && yearFirst:
		year, month, day = n[0], n[1], n[2]
	case r.month == unset:
		year, month, day = n[2], n[0], n[1]
	case yearFirst:
		year, month, day = n[0], r.month, n[1]
	default:
		year, month, day = n[1], r.month, n[0]
	}
	if !r.iso && year >= 0 && year < 100 {
		year = 1950 + (year+50)%100
	}
	return year, month, day
}

func (r *dateReader) instant() float64 {
	year, month, day := r.calendar()
	var c [4]int
	copy(c[:], r.clock)
	valid := len(r.day) > 0 && year < 1e6 && month >= 1 && month <= 12 && day >= 1 && day <= 31
	if r.afternoon != unset {
		valid = valid && c[0] <= 12
		c[0] = c[0]%12 + r.afternoon
	}
	if !valid || c[1] > 59 || c[2] > 59 || c[3] > 999 || c[0] > 24 || c[0] == 24 && c[1]+c[2]+c[3] > 0 {
		return math.NaN()
	}
	ms := float64(time.Date(year, time.Month(month), day, c[0], c[1], c[2], c[3]*1e6, time.UTC).UnixMilli())
	if r.sign == 0 {
		ms = fromLocal(ms)
	} else {
		ms -= float64(r.sign) * (float64(r.hours)*60 + float64(max(r.minutes, 0))) * 60_000
	}
	if math.Abs(ms) > 8.64e15 {
		return math.NaN()
	}
	return ms
}
