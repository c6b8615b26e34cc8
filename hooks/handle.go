package hooks

import "github.com/tenonfx/tenon/internal/kernel"

// Handle stands for one registration: a hook, a handler, a route, or any other effect.
//
// Most code ignores it. A registration that fails while its plugin loads fails that load, unless
// [Handle.Err] was called; one that fails later is logged. Unload undoes what is still registered.
type Handle kernel.Handle

// Err returns why the registration failed, or nil. The caller takes charge of that error.
func (h *Handle) Err() error { return (*kernel.Handle)(h).Effect().Err() }

// Undo reverses the registration now. Only the first call does anything.
func (h *Handle) Undo() error { return (*kernel.Handle)(h).Effect().Undo() }
