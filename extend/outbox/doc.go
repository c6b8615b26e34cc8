// Package outbox emits a durable hook inside a transaction of the app's own database, which is SQLite
// or PostgreSQL. An event reaches its stream exactly once if that commits, and never if it doesn't.
//
//	box, err := outbox.New(self, list, db, outbox.Postgres) // once, in the plugin that owns the hook
//
//	sent, err := outbox.Emit(ctx, box, tx, Placed, order) // with the rest of the transaction
//	err = tx.Commit()
//	err = sent.Wait(ctx) // only if the request reads a projection next
//
// Emit adds a row to a table. One process at a time moves the committed rows to the event store,
// deletes them, and runs the hook's ordinary handlers. The package imports no driver.
package outbox
