// Package plugin makes fx modules into plugins, which can be loaded and unloaded while the app serves.
//
//	var Plugin = plugin.New(
//		plugin.Meta{Name: "orders", Dependencies: []plugin.Dependency{{Name: "db"}}},
//		fx.Provide(NewStore),
//		fx.Invoke(func(r *http.Router, s *Store) { r.Get("/orders", s.List) }),
//	)
//
// A plugin is an fx.Option: pass it to fx.New beside app.Module(), or bundle several with fx.Options.
// The host builds each in an fx app of its own, after the plugins that it depends on.
//
// A plugin can have these injected, each bound to it: *hooks.List, *http.Router, *config.Config,
// *slog.Logger, *di.Scopes, fx.Lifecycle and [*Instance]. What it registers through them is undone
// when the [Host] unloads it.
package plugin
