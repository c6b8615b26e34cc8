// Package extend lets a plugin add to the app, to requests and to templates, for all others to use.
//
// A property is typed, and computed when it is first asked for:
//
//	var Locale = extend.Context[string]("locale")
//
//	Locale.Provide(self, func(c *fiber.Ctx) (string, error) { return c.AcceptsLanguages("en", "de"), nil })
//	locale, err := Locale.Get(c) // in any plugin's handler
//
// A [Registry] holds named implementations of one type, and [Helper] and [Filter] add functions to
// templates. self is the *plugin.Instance of the plugin that adds: what it adds goes when it is
// unloaded. Two owners of one name are an error that names both, but main may [Override].
//
// The folders below this package are the bundled plugins.
package extend
