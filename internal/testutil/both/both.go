// Package both runs one suite under both transports.
package both

import (
	"fmt"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
)

// Transports runs a package's tests once under each value of http.transport.
type Transports struct {
	// Now is the one in use.
	Now string
	M   *testing.M
}

// Run takes the place of M's.
func (tr *Transports) Run() (code int) {
	for _, tr.Now = range []string{"fasthttp", "net/http"} {
		if tr.M.Run() != 0 {
			fmt.Println("those failures are under http.transport", tr.Now)
			code = 1
		}
	}
	return code
}

// Try is apptest.Try under the transport in use.
func (tr *Transports) Try(t testing.TB, opts ...fx.Option) (*apptest.App, error) {
	t.Helper()
	return apptest.Try(t, apptest.Set("http.transport", tr.Now), fx.Options(opts...))
}

// Start is apptest.Start under the transport in use.
func (tr *Transports) Start(t testing.TB, opts ...fx.Option) *apptest.App {
	t.Helper()
	return apptest.Start(t, apptest.Set("http.transport", tr.Now), fx.Options(opts...))
}
