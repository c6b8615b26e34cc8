// Package hooks is the ordered list of hooks through which plugins talk to each other and the host.
//
// The list starts with the host's phases, from [ConfigWillLoad] to [BeforeClose], and the hooks
// that announce loads and unloads. A plugin adds its own:
//
//	var Placed = hooks.Define[Order]("orderPlaced")
//
//	Placed.Insert(list, hooks.After(hooks.DidReady)) // the owner, once
//	Placed.Register(list, sendReceipt)               // any plugin that depends on the owner
//	err := Placed.Emit(ctx, list, order)             // the owner, each time
//
// Each plugin, and main, has a [List] injected that is bound to it. All that it registers is undone
// when it is unloaded, and every step is an event in the [Journal].
package hooks
