// Package profiles shows users to each other, and keeps who follows whom.
package profiles

import (
	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin serves /api/profiles.
var Plugin = plugin.New(
	plugin.Meta{Name: "profiles", Dependencies: []plugin.Dependency{{Name: "db"}, {Name: "users"}}},
	db.Schema(`CREATE TABLE IF NOT EXISTS follows (
		follower INTEGER NOT NULL REFERENCES users,
		followed INTEGER NOT NULL REFERENCES users,
		PRIMARY KEY (follower, followed))`),
	di.PerRequest(newController),
	fx.Invoke(func(r *http.Router) {
		r = r.Group("/api/profiles/:username")
		r.Get("/", http.Action((*controller).show))
		r.With(users.Auth).Post("/follow", http.Action((*controller).follow))
		r.With(users.Auth).Delete("/follow", http.Action((*controller).unfollow))
	}),
)

// Profile is a user as the viewer sees them.
type Profile struct {
	ID        int64  `json:"-"`
	Username  string `json:"username"`
	Bio       string `json:"bio"`
	Image     string `json:"image"`
	Following bool   `json:"following"`
}

// Columns selects a Profile's Fields from "users u". The query's first argument is the viewer's id.
const Columns = `u.id, u.username, u.bio, u.image, EXISTS (SELECT 1 FROM follows WHERE follower = ?1 AND followed = u.id)`

// Fields says where Columns go.
func (p *Profile) Fields() []any { return []any{&p.ID, &p.Username, &p.Bio, &p.Image, &p.Following} }

type controller struct {
	tx     *db.Tx
	viewer *users.Viewer
}

func newController(tx *db.Tx, v *users.Viewer) *controller { return &controller{tx, v} }

func (ctl *controller) show(c *fiber.Ctx) error {
	p, err := db.One(ctl.tx, (*Profile).Fields,
		`SELECT `+Columns+` FROM users u WHERE username = ?2`, ctl.viewer.ID, api.Param(c, "username"))
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"profile": p})
}

func (ctl *controller) follow(c *fiber.Ctx) error {
	return ctl.change(c, `INSERT OR IGNORE INTO follows SELECT ?, id FROM users WHERE username = ?`)
}

func (ctl *controller) unfollow(c *fiber.Ctx) error {
	return ctl.change(c, `DELETE FROM follows WHERE follower = ? AND followed = (SELECT id FROM users WHERE username = ?)`)
}

func (ctl *controller) change(c *fiber.Ctx, query string) error {
	if err := ctl.tx.Exec(query, ctl.viewer.ID, api.Param(c, "username")); err != nil {
		return err
	}
	return ctl.show(c)
}
