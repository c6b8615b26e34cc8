// Package comments keeps the comments on articles.
package comments

import (
	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/profiles"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin serves /api/articles/:slug/comments.
var Plugin = plugin.New(
	plugin.Meta{Name: "comments", Dependencies: []plugin.Dependency{
		{Name: "db"}, {Name: "users"}, {Name: "profiles"}, {Name: "articles"},
	}},
	db.Schema(`CREATE TABLE IF NOT EXISTS comments (
		id         INTEGER PRIMARY KEY AUTOINCREMENT,
		article    INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
		author     INTEGER NOT NULL REFERENCES users,
		body       TEXT NOT NULL,
		created_at TEXT NOT NULL);
	CREATE INDEX IF NOT EXISTS comments_by_article ON comments (article)`),
	di.PerRequest(newController),
	fx.Invoke(func(r *http.Router) {
		r = r.Group("/api/articles/:slug/comments")
		r.Get("/", http.Action((*controller).list))
		r.With(users.Auth).Post("/", http.Action((*controller).create))
		r.With(users.Auth).Delete("/:id", http.Action((*controller).remove))
	}),
)

type comment struct {
	ID        int64            `json:"id"`
	Body      string           `json:"body"`
	CreatedAt string           `json:"createdAt"`
	UpdatedAt string           `json:"updatedAt"`
	Author    profiles.Profile `json:"author"`
}

// The API has no way to edit a comment, so its two times are one.
const query = `SELECT c.id, body, created_at, created_at, ` + profiles.Columns + `
	FROM comments c JOIN users u ON u.id = c.author WHERE article = ?2 `

func (m *comment) fields() []any {
	return append([]any{&m.ID, &m.Body, &m.CreatedAt, &m.UpdatedAt}, m.Author.Fields()...)
}

type controller struct {
	tx      *db.Tx
	viewer  *users.Viewer
	article int64
}

// newController finds the article in the path, so each route answers 404 if there is none.
func newController(c *fiber.Ctx, tx *db.Tx, v *users.Viewer, s *articles.Store) (*controller, error) {
	id, err := s.ID(api.Param(c, "slug"))
	return &controller{tx, v, id}, err
}

func (ctl *controller) list(c *fiber.Ctx) error {
	all, err := db.All(ctl.tx, (*comment).fields, query+`ORDER BY c.id`, ctl.viewer.ID, ctl.article)
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"comments": all})
}

func (ctl *controller) create(c *fiber.Ctx) error {
	var in struct{ Body string }
	if err := api.Bind(c, "comment", &in); err != nil {
		return err
	}
	if err := api.Invalid(api.Blank("body", in.Body)); err != nil {
		return err
	}
	id, err := db.Value[int64](ctl.tx, `INSERT INTO comments VALUES (NULL, ?, ?, ?, ?) RETURNING id`,
		ctl.article, ctl.viewer.ID, in.Body, api.Now())
	if err != nil {
		return err
	}
	m, err := ctl.get(id)
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"comment": m})
}

func (ctl *controller) remove(c *fiber.Ctx) error {
	id, err := c.ParamsInt("id")
	if err != nil {
		return fiber.ErrNotFound
	}
	m, err := ctl.get(int64(id))
	if err != nil {
		return err
	}
	if m.Author.ID != ctl.viewer.ID {
		return fiber.NewError(fiber.StatusForbidden, "only its author may delete a comment")
	}
	return ctl.tx.Exec(`DELETE FROM comments WHERE id = ?`, id)
}

func (ctl *controller) get(id int64) (comment, error) {
	return db.One(ctl.tx, (*comment).fields, query+`AND c.id = ?3`, ctl.viewer.ID, ctl.article, id)
}
