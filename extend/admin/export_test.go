package admin

import "github.com/samber/lo"

// Patterns returns those of the API's routes.
func Patterns() []string {
	return lo.Map(new(console).table(), func(r route, _ int) string { return r.pattern })
}

// QueryKeys returns what each route takes in its query, besides process.
func QueryKeys() map[string]string {
	return lo.SliceToMap(new(console).table(), func(r route) (string, string) { return r.pattern, r.query })
}
