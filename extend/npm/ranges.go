package npm

import (
	"regexp"
	"slices"
	"strings"

	"deps.dev/util/semver"
	"github.com/samber/lo"
)

var (
	hyphenRange   = regexp.MustCompile(`^\s*(\S+)\s+-\s+(\S+)\s*$`)
	spaceAfterOp  = regexp.MustCompile(`([<>=~^])\s+`)
	prereleaseFor = regexp.MustCompile(`(\d+\.\d+\.\d+)-`)
)

// versionRange is alternatives, each of comparators that must all hold. The library gets one comparator at
// a time: where it combines them, it differs from npm, as on "1.2.3 - 1.x" and "<1.2 ~1.2".
type versionRange [][]*semver.Constraint

func parseRange(text string) (versionRange, bool) {
	var r versionRange
	for alternative := range strings.SplitSeq(text, "||") {
		alternative = hyphenRange.ReplaceAllString(alternative, ">=$1 <=$2")
		var all []*semver.Constraint
		for comparator := range strings.FieldsSeq(spaceAfterOp.ReplaceAllString(alternative, "$1")) {
			c, err := semver.NPM.ParseConstraint(comparator)
			if err != nil {
				return nil, false
			}
			all = append(all, c)
		}
		r = append(r, all)
	}
	// npm drops the other alternatives of one that takes every release, and their prereleases with them.
	if i := slices.IndexFunc(r, func(all []*semver.Constraint) bool { return lo.EveryBy(all, unbounded) }); i >= 0 {
		return r[i : i+1], true
	}
	return r, true
}

func unbounded(c *semver.Constraint) bool {
	return !c.HasPrerelease() && c.Match("0.0.0") && c.Match("9007199254740991.0.0")
}

func (r versionRange) match(version string) bool {
	v, err := semver.NPM.Parse(version)
	if err != nil || v.IsWildcard() {
		return false
	}
	release, _, _ := strings.Cut(version, "-")
	return slices.ContainsFunc(r, func(all []*semver.Constraint) bool {
		if !v.IsPrerelease() {
			return lo.EveryBy(all, func(c *semver.Constraint) bool { return c.MatchVersion(v) })
		}
		// A prerelease counts only where a comparator names one of the same release.
		return lo.EveryBy(all, func(c *semver.Constraint) bool { return c.MatchVersionPrerelease(v) }) &&
			slices.ContainsFunc(all, func(c *semver.Constraint) bool {
				named := prereleaseFor.FindStringSubmatch(c.String())
				return named != nil && named[1] == release
			})
	})
}
