// Package js runs JavaScript on goja, with an event loop and with limits.
//
// A [VM] has one goroutine, its loop, which alone may touch the runtime and its values. Other
// goroutines hand it work with [VM.Do], [VM.Call], [Await] and [VM.Post], which start in the order
// given. The methods whose comment says "on the loop" are for use in that work, and in Go functions
// that the script calls. Such a function must not block: it returns the promise of [VM.Async].
//
//	vm := js.New(js.Options{OnError: func(err error) { log.Error("script failed", "error", err) }})
//	defer vm.Close()
//	out, err := vm.Call(ctx, func(*goja.Runtime) (goja.Value, error) {
//		return vm.Run("sum.js", "(async () => ({sum: 1 + 2}))()")
//	})
//
// A stretch is one job or timer, with the promise reactions that it sets off. One that passes the
// time limit or the call depth ends in an [Error] that the script cannot catch, and fails the calls
// that ran in it. The VM stays usable. goja drops the reactions that were still queued, so another
// call that waited for one of those waits until its context ends.
//
// Scripts get setTimeout, setInterval, setImmediate, their clear functions and queueMicrotask. They
// get no console and no require. Data crosses as JSON text, which keeps the order of keys, and
// nests at most [MaxNesting] deep. One call of a built-in cannot make a huge value, but memory as a
// whole is not limited.
//
// Where goja would differ from Node.js in silence, the VM corrects it or throws; docs/scripts.md has
// the list. [VM.Run] does part of that, so run a user's code through it. [Lacks] tells beforehand
// what a script needs Node.js for.
package js
