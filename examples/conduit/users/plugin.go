// Package users signs people up and in, and tells other plugins who is asking.
package users

import (
	"time"

	"go.uber.org/fx"
	"golang.org/x/crypto/bcrypt"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Auth names the middleware that answers 401 unless the request has a valid token.
const Auth = "auth"

// Plugin exports *Viewer, and serves /api/users and /api/user.
var Plugin = plugin.New(
	plugin.Meta{Name: "users", Dependencies: []plugin.Dependency{{Name: "db"}}},
	config.Section("users", settings{SessionTTL: 72 * time.Hour, BcryptCost: bcrypt.DefaultCost}),
	db.Schema(`CREATE TABLE IF NOT EXISTS users (
		id       INTEGER PRIMARY KEY AUTOINCREMENT,
		email    TEXT NOT NULL UNIQUE COLLATE NOCASE,
		username TEXT NOT NULL UNIQUE COLLATE NOCASE,
		bio      TEXT NOT NULL,
		image    TEXT NOT NULL,
		hash     BLOB NOT NULL)`),
	fx.Provide(newTokens),
	di.PerRequest(newViewer, newController),
	di.Export[*Viewer](di.Internal),
	fx.Invoke(func(r *http.Router) {
		r.Use(Auth, http.Action((*Viewer).require), http.OnDemand())
		r.Post("/api/users", http.Action((*controller).register))
		r.Post("/api/users/login", http.Action((*controller).login))
		r.With(Auth).Get("/api/user", http.Action((*controller).show))
		r.With(Auth).Put("/api/user", http.Action((*controller).update))
	}),
)

type settings struct {
	Secret     string        `env:"CONDUIT_SECRET"`
	SessionTTL time.Duration `config:"sessionTTL"`
	BcryptCost int
}
