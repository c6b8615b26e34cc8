// Package articles keeps articles and favorites, and tells other plugins of each change.
package articles

import (
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Changed is a durable hook, emitted in the transaction that changes an article.
var Changed = hooks.Define[Change]("articleChanged")

// Change is the state that an article was left in.
type Change struct {
	Action  string `json:"action"` // created, updated or deleted
	Article int64  `json:"article"`
	// Revision counts the changes of one article. Of events that did not come through the outbox, a later one may be first.
	Revision int64    `json:"revision"`
	Author   int64    `json:"author"`
	Slug     string   `json:"slug"`
	Tags     []string `json:"tags"` // none once it is deleted
}

// Plugin serves /api/articles.
var Plugin = plugin.New(
	plugin.Meta{Name: "articles", Dependencies: []plugin.Dependency{{Name: "db"}, {Name: "users"}, {Name: "profiles"}}},
	db.Schema(`CREATE TABLE IF NOT EXISTS articles (
		id          INTEGER PRIMARY KEY AUTOINCREMENT,
		revision    INTEGER NOT NULL,
		author      INTEGER NOT NULL REFERENCES users,
		slug        TEXT NOT NULL UNIQUE,
		title       TEXT NOT NULL,
		description TEXT NOT NULL,
		body        TEXT NOT NULL,
		tags        TEXT NOT NULL,
		created_at  TEXT NOT NULL,
		updated_at  TEXT NOT NULL);
	CREATE TABLE IF NOT EXISTS favorites (
		article INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
		user    INTEGER NOT NULL REFERENCES users,
		PRIMARY KEY (article, user))`),
	fx.Provide(func(self *plugin.Instance, list *hooks.List, d *db.DB) (*outbox.Outbox, error) {
		return outbox.New(self, list, d.Write, outbox.SQLite)
	}),
	di.PerRequest(newStore, newController),
	di.Export[*Store](di.Internal),
	fx.Invoke(func(list *hooks.List, r *http.Router, _ *outbox.Outbox) {
		Changed.Insert(list, hooks.Durable())

		r = r.Group("/api/articles")
		auth := r.With(users.Auth)
		r.Get("/", http.Action((*controller).list))
		auth.Get("/feed", http.Action((*controller).feed))
		r.Get("/:slug", http.Action((*controller).show))
		auth.Post("/", http.Action((*controller).create))
		auth.Put("/:slug", http.Action((*controller).update))
		auth.Delete("/:slug", http.Action((*controller).remove))
		auth.Post("/:slug/favorite", http.Action((*controller).favorite))
		auth.Delete("/:slug/favorite", http.Action((*controller).unfavorite))
	}),
)
