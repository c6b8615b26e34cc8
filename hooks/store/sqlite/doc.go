// Package sqlite keeps the events of durable hooks in one SQLite file. It needs no set-up and no cgo.
//
// Give [Module] to fx.New, and the app uses events.db in its run folder. [Open] is for tools that
// work on such a file. Several processes on one machine can share it, but not over a network
// file system.
//
// An append returns once it is synced to disk, and concurrent ones share a commit. Each row has
// a checksum, so damage is reported as [store.ErrDamaged].
package sqlite
