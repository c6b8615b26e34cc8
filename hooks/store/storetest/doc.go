// Package storetest checks that an event store does what durable hooks rely on.
//
//	func TestStore(t *testing.T) {
//		storetest.Run(t, func(*testing.T) store.Store { return store.Memory() })
//	}
//
// Run it with -race. It cannot check what survives a crash, or what other processes see.
package storetest
