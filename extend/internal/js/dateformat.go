package js

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// englishLocales are those whose dates package time can write. x/text formats no dates.
const englishLocales = "en en-GB"

// dateWants is what a method shows when its options name no part of that kind.
type dateWants int

const (
	wantsDate dateWants = iota // toLocaleDateString
	wantsTime                  // toLocaleTimeString
	wantsBoth                  // toLocaleString
	wantsAny                   // Intl.DateTimeFormat
)

// dateParts has the options of those names.
type dateParts struct{ weekday, year, month, day, hour, minute, second string }

func (p dateParts) hasDate() bool { return p.weekday+p.year+p.month+p.day != "" }
func (p dateParts) hasTime() bool { return p.hour+p.minute+p.second != "" }

const numeric, twoDigit, short, long = "numeric", "2-digit", "short", "long"

func (r request) dateParts(wants dateWants) dateParts {
	r.refuse("era", "dayPeriod", "fractionalSecondDigits", "timeZoneName", "dateStyle", "timeStyle")
	r.choice("calendar", "gregory")
	r.choice("numberingSystem", "latn")
	figures := func(name string) string { return r.choice(name, numeric, twoDigit) }
	p := dateParts{
		r.choice("weekday", short, long), figures("year"), r.choice("month", numeric, twoDigit, short, long), figures("day"),
		figures("hour"), figures("minute"), figures("second"),
	}
	bare := !p.hasDate() && !p.hasTime()
	if wants == wantsDate && !p.hasDate() || bare && wants != wantsTime {
		p.year, p.month, p.day = numeric, numeric, numeric
	}
	if wants == wantsTime && !p.hasTime() || bare && wants == wantsBoth {
		p.hour, p.minute, p.second = numeric, numeric, numeric
	}
	return p
}

func (vm *VM) dateFormat(r request, wants dateWants) func(ms float64) string {
	if !r.among(englishLocales) {
		vm.throwLacking("the date format of "+r.tag.String(), `name the locale "en-US" or "en-GB", or use toISOString`)
	}
	p, british, zone := r.dateParts(wants), r.among("en-GB"), r.zone()
	cycle := r.choice("hourCycle", "h12", "h23")
	twelve := cycle == "h12" || cycle == "" && !british
	if v := r.get("hour12"); v != nil {
		twelve = v.ToBoolean()
		if twelve && british { // noon is 0 pm in Node.js 20, and 12 pm in later ones
			vm.throwLacking("the option hour12 for en-GB", `use hourCycle: "h12"`)
		}
	}
	date, dateKnown := p.dateLayout(british)
	clock, clockKnown := p.clockLayout(british, twelve)
	if !dateKnown || !clockKnown {
		vm.throwLacking("a date format with this choice of parts", `ask for a whole date or time, all "numeric" or all "2-digit", or for one part`)
	}
	layout := date + clock
	if date != "" && clock != "" {
		layout = date + ", " + clock
		if p.month == long {
			layout = date + " at " + clock
		}
	}
	return func(ms float64) string {
		t := time.UnixMilli(int64(ms)).In(zone)
		if t.Year() < 1000 {
			vm.throwLacking("a format for dates before the year 1000", "use toISOString")
		}
		out := t.Format(layout)
		if british && p.month == short {
			out = strings.Replace(out, "Sep", "Sept", 1)
		}
		return out
	}
}

func pick(option, match, then, otherwise string) string {
	switch option {
	case "":
		return ""
	case match:
		return then
	}
	return otherwise
}

func joinSome(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}

// dateLayout returns a layout of package time. It knows only the shapes that stay the same from
// one version of Node.js to the next.
func (p dateParts) dateLayout(british bool) (layout string, known bool) {
	weekday, year, day := pick(p.weekday, long, "Monday", "Mon"), pick(p.year, twoDigit, "06", "2006"), pick(p.day, twoDigit, "02", "2")
	named := p.month == short || p.month == long
	month := pick(p.month, twoDigit, "01", "1")
	if named {
		month = pick(p.month, long, "January", "Jan")
	}
	if alone := cmp.Or(weekday, year, month, day); alone == weekday+year+month+day {
		return alone, alone == "" || !p.hasTime()
	}
	known = month != "" && (day != "" || named && weekday == "" && !p.hasTime())
	switch {
	case british && named:
		return joinSome(" ", day, month, year), known && weekday == ""
	case british:
		return joinSome("/", "02", "01", year), known && weekday == "" && (year != "" && p.month == p.day || p.month == twoDigit && p.day == twoDigit)
	case named && day == "":
		return month + " " + year, known
	case named:
		return joinSome(", ", weekday, month+" "+day, year), known
	}
	return joinSome(", ", weekday, joinSome("/", month, day, year)), known
}

func (p dateParts) clockLayout(british, twelve bool) (layout string, known bool) {
	if !p.hasTime() {
		return "", true
	}
	layout = joinSome(":", "15", pick(p.minute, numeric, "04", "04"), pick(p.second, numeric, "05", "05"))
	if twelve {
		half := " PM"
		if british {
			half = " pm"
		}
		layout = pick(p.hour, twoDigit, "03", "3") + layout[2:] + half
	}
	unpadded := british && !twelve && p.hour == numeric && p.minute == twoDigit // package time has no such hour
	return layout, p.hour != "" && (p.minute != "" || p.second == "") && !unpadded
}

func (r request) zone() *time.Location {
	v := r.get("timeZone")
	if v == nil {
		return time.Local
	}
	name := v.String()
	if strings.EqualFold(name, "UTC") {
		return time.UTC
	}
	return r.vm.locales.zones.get(name, func() *time.Location {
		zone, err := time.LoadLocation(name)
		if err != nil || name == "" || name == "Local" {
			r.vm.throwLacking(fmt.Sprintf("the time zone %.40q", name),
				`use a name such as "Europe/Berlin", import time/tzdata if the system has no zones`)
		}
		return zone
	})
}
