// Package backlog lets the console and the metrics show the outboxes without depending on them.
package backlog

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

// All holds a function for each outbox of each plugin.
const All extend.Registry[func(context.Context) Status] = "outbox"

// Status is what waits in one table.
type Status struct {
	Table   string   `json:"table"`
	ID      string   `json:"id"`
	Plugins []string `json:"plugins"`
	Events  int64    `json:"events"`
	// Oldest is zero if there are none.
	Oldest time.Time `json:"oldest,omitzero"`
	// Error is why the relay fails, if that runs in this process. With Unknown it is why the table cannot be read.
	Error   string `json:"error,omitempty"`
	Unknown bool   `json:"unknown,omitempty"`
}

// List returns each table once, however many plugins use it.
func List(ctx context.Context, self *plugin.Instance) (tables []Status, _ error) {
	entries, err := All.All(ctx, self)
	for _, e := range entries {
		s := e.Value(ctx)
		i := slices.IndexFunc(tables, func(t Status) bool { return t.ID == s.ID })
		if i < 0 {
			i, tables = len(tables), append(tables, s)
		}
		tables[i].Plugins, tables[i].Error = append(tables[i].Plugins, e.Owner), cmp.Or(tables[i].Error, s.Error)
	}
	return tables, err
}
