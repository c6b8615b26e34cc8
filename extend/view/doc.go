// Package view renders the templates of app/view.
//
//	r.Get("/", func(c *fiber.Ctx) error {
//		return view.Render(c, "home.html", view.Locals{"Name": c.Query("name")})
//	})
//
// Give Plugin to the app, and any plugin's handler can render. Files adds templates, for main or for
// any plugin, and extend.Helper and extend.Filter add functions. Templates are html/template's unless
// Engines has an engine for their extension.
package view
