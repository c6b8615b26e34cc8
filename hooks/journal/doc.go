// Package journal is the record of what a Tenon host did.
//
// Each registration, undo, plugin change, emit and handler run is an [Event]. A running program
// reads them from its hooks.Journal, and they are written to run/trace-*.jsonl, which [Reader]
// reads. Folding events into a [State] gives the hooks, plugins and routes as they were after any
// one of them. The host answers questions about itself with the same fold.
package journal
