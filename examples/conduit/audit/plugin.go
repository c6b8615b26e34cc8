// Package audit keeps a record of each change to an article, also of those made while it was unloaded.
package audit

import (
	"context"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin serves /api/audit: the viewer's last 100 changes, newest first.
var Plugin = plugin.New(
	plugin.Meta{Name: "audit", Dependencies: []plugin.Dependency{{Name: "db"}, {Name: "users"}, {Name: "articles"}}},
	db.Schema(`CREATE TABLE IF NOT EXISTS audit (
		event  TEXT PRIMARY KEY,
		user   INTEGER NOT NULL,
		action TEXT NOT NULL,
		slug   TEXT NOT NULL,
		at     TEXT NOT NULL);
	CREATE INDEX IF NOT EXISTS audit_by_user ON audit (user)`),
	di.PerRequest(newController),
	fx.Invoke(func(list *hooks.List, r *http.Router, d *db.DB) {
		articles.Changed.Consume(list, "audit", func(ctx context.Context, e hooks.Event[articles.Change]) error {
			// An event may come twice, and then has the same ID.
			_, err := d.Write.ExecContext(ctx, `INSERT OR IGNORE INTO audit VALUES (?, ?, ?, ?, ?)`,
				e.ID, e.Payload.Author, e.Payload.Action, e.Payload.Slug, e.Time.UTC().Format(time.RFC3339))
			return err
		})
		r.With(users.Auth).Get("/api/audit", http.Action((*controller).list))
	}),
)

type entry struct {
	Action string `json:"action"`
	Slug   string `json:"slug"`
	At     string `json:"at"`
}

type controller struct {
	tx     *db.Tx
	viewer *users.Viewer
}

func newController(tx *db.Tx, v *users.Viewer) *controller { return &controller{tx, v} }

func (ctl *controller) list(c *fiber.Ctx) error {
	entries, err := db.All(ctl.tx, func(e *entry) []any { return []any{&e.Action, &e.Slug, &e.At} },
		`SELECT action, slug, at FROM audit WHERE user = ? ORDER BY rowid DESC LIMIT 100`, ctl.viewer.ID)
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"audit": entries})
}
