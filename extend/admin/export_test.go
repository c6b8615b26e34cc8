package admin

import "github.com/samber/lo"

// Patterns returns those of the API's routes.
func Patterns() []string {
	return lo.Map(new(console).table(), func(r route, _ int) string { return r.pattern })
}
