// Package store is where durable hooks keep their events.
//
// An app gets a store with one option, such as sqlite.Module() from the package below this one.
// [Memory] is for tests, and apptest uses it unless told otherwise. To bring a store of your own,
// implement [Store], check it with package storetest, and give it to [Driver].
package store
