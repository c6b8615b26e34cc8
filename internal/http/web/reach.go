package web

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
	"github.com/valyala/fasthttp"
)

// reach is where a middleware runs without being named. It holds no owner, so it can outlive one.
type reach struct {
	match, ignore []string // in lower case, with no last slash
	group         uint64   // if set, only the routes of that group
	onDemand      bool     // nowhere
}

func checkPrefixes(prefixes []string) error {
	for _, p := range prefixes {
		odd := strings.ContainsAny(p, "*?# \t\r\n") || strings.Contains(p, "/:") || strings.Contains(p, "//")
		if odd || !strings.HasPrefix(p, "/") || strings.Contains(p+"/", "/../") || strings.Contains(p+"/", "/./") {
			return fmt.Errorf(`%q is not a plain path; write one such as "/admin", which covers all below it`, p)
		}
	}
	return nil
}

// spellings returns each prefix as a client sends it and as it reads decoded.
func spellings(prefixes []string) (all []string) {
	for _, p := range prefixes {
		p = strings.TrimSuffix(p, "/")
		all = append(all, utils.ToLower(encode(p)), utils.ToLower(decode(p)))
	}
	return slices.Compact(all)
}

func decode(path string) string {
	return string(fasthttp.AppendUnquotedArg(nil, []byte(strings.ReplaceAll(path, "+", "%2B"))))
}

// global reports whether the middleware runs before a route is chosen.
func (r reach) global() bool { return !r.onDemand && r.group == 0 }

func (r reach) anyPath() bool { return len(r.match)+len(r.ignore) == 0 }

func under(path, prefix string) bool {
	n := len(prefix)
	return n == 0 || len(path) >= n && (len(path) == n || path[n] == '/') && utils.EqualFold(path[:n], prefix)
}

func (r reach) hasPath(path string) bool {
	has := func(prefix string) bool { return under(path, prefix) }
	return (len(r.match) == 0 || slices.ContainsFunc(r.match, has)) && !slices.ContainsFunc(r.ignore, has)
}

// hasRequest is true if any reading of the path is in reach. Fiber routes on the path as it was
// sent, but the handler of a wildcard may decode it, and resolve its dots and double slashes.
func (r reach) hasRequest(c *fiber.Ctx) bool {
	sent := c.Path()
	if r.hasPath(sent) {
		return true
	}
	clean := c.Request().URI().Path()
	return string(clean) != sent && (r.hasPath(string(clean)) || r.hasPath(decode(sent)))
}

// admits reports whether the route is one that the middleware runs for, paths aside.
func (r reach) admits(rt *route) bool {
	return !r.onDemand && (r.group == 0 || slices.Contains(rt.groups, r.group))
}

// hasRoute reports whether some plainly spelled path of the route is in reach.
func (r reach) hasRoute(rt *route) bool {
	lead := rt.pattern.lead
	switch {
	case !r.admits(rt):
		return false
	case rt.pattern.literal:
		return r.hasPath(lead)
	case slices.ContainsFunc(r.ignore, func(p string) bool { return strings.HasPrefix(lead, p+"/") }):
		return false
	}
	return len(r.match) == 0 || slices.ContainsFunc(r.match, func(p string) bool {
		return under(lead, p) || strings.HasPrefix(p, lead)
	})
}

// mayHaveRequest is hasRoute for any spelling: a parameter can hold "../".
func (r reach) mayHaveRequest(rt *route) bool {
	return r.admits(rt) && (!rt.pattern.literal || r.hasPath(rt.pattern.lead))
}
