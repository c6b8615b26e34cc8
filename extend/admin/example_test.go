package admin_test

import (
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/admin"
)

// Run it, open http://127.0.0.1:7002, and sign in with the token in run/admin.token.
func Example() {
	fx.New(app.Module(), admin.Plugin).Run()
}
