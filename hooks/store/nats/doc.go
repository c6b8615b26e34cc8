// Package nats joins the machines of an app through NATS JetStream. It is both their event store
// and their messenger.
//
// Give [Module] to fx.New, start `nats-server -js`, and set events.store to "nats" if the app has
// another store too. Tenon creates what it needs there: a stream for each durable hook, and one
// key-value bucket for cursors and leases. [Open] is for tools that work on these.
//
// An append returns once a majority of the stream's replicas has it. A stock server syncs to disk
// only every two minutes; see docs/event-store.md for what that means.
package nats
