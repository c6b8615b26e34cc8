// Conduit serves the RealWorld API under /api, from seven plugins and one SQLite file.
package main

import (
	"log/slog"

	"github.com/gofiber/fiber/v2/middleware/cors"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/examples/conduit/audit"
	"github.com/tenonfx/tenon/examples/conduit/comments"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/profiles"
	"github.com/tenonfx/tenon/examples/conduit/tags"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/extend/admin"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
)

func main() { fx.New(app.Module(), conduit()).Run() }

func conduit() fx.Option {
	return fx.Options(
		sqlite.Module(), admin.Plugin,
		db.Plugin, users.Plugin, profiles.Plugin, articles.Plugin, comments.Plugin, tags.Plugin, audit.Plugin,
		fx.Invoke(func(r *http.Router, log *slog.Logger) {
			r.Use("cors", cors.New()) // any origin may call: the API uses no cookies
			r.OnError(api.ErrorHandler(log))
		}),
	)
}
