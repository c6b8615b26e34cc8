// Package suggest finds the name that a typo was meant to be.
package suggest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Hint returns `; did you mean "x"?` for the nearest of known, or "" if none is near.
func Hint(name string, known []string) string {
	best, limit := "", max(2, len(name)/3)+1
	for _, k := range known {
		d := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(k))
		if d < limit && d < len(k) || d == limit && best != "" && k < best {
			best, limit = k, d
		}
	}
	if best == "" || best == name {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// Slip reports whether name is very likely a typo of known. It is stricter than Hint, for where name
// may well be right: "smtp" is no slip for "http", nor "port" for "host".
func Slip(name, known string) bool {
	a, b := strings.ToLower(name), strings.ToLower(known)
	d := levenshtein.ComputeDistance(a, b)
	swapped := d == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
	return name != known && (d == 0 || len(b) > 2 && len(a) > 2 && (swapped || a[0] == b[0] && d <= 1+len(b)/8))
}
