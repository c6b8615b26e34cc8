package bench

import (
	"fmt"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// BenchmarkReload compares the start of 100 plugins, without their stop, with the reload of one.
// Both last until that plugin has answered a request, so that work put off until then counts.
func BenchmarkReload(b *testing.B) {
	const routes = 1000
	path, first := middleRoute(routes, 1)
	b.Run("boot", func(b *testing.B) {
		base := tenon(b)
		for b.Loop() {
			var server *http.Server
			stop := boot(b, base, routedApp(routes), fx.Populate(&server))
			c := dial(b, server.Addr(), path, first)
			b.StopTimer()
			must(b, c.Close())
			stop()
			b.StartTimer()
		}
	})
	b.Run("reload", func(b *testing.B) {
		var host *plugin.Host
		c := dial(b, serveTenon(b, routedApp(routes), fx.Populate(&host)), path, first)
		name := fmt.Sprint("p", routes/2/routesEach)
		for version := 2; b.Loop(); version++ {
			_, err := host.Reload(b.Context(), name)
			must(b, err)
			_, body := middleRoute(routes, version)
			c.expect(b, body)
		}
	})
}
