// Package di gives services a lifetime shorter than fx's singletons, and shares services between
// plugins.
//
// A service is private to the plugin that provides it, until that plugin exports it:
//
//	plugin.New(plugin.Meta{Name: "orders"},
//		fx.Provide(NewStore),           // a singleton
//		di.Export[*Store](di.Internal), // for plugins that depend on "orders"
//		di.PerRequest(NewCart),         // one for each request that asks
//		di.Transient(NewBuffer),        // a new one each time
//	)
//
// [ExportNamed] and [ExportGroup] do the same for fx's names and value groups.
//
// A handler asks for a service with its request's context:
//
//	cart, err := di.Get[*Cart](c.UserContext())
//
// What a request has built is closed, in reverse order, when its response is complete.
// [Scopes.Run] opens such a scope for a job or a test.
//
// A missing service, a cycle, a breach of visibility and a singleton that takes a request service
// all fail the plugin's load, with the chain of constructors and the fix.
package di
