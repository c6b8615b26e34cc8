package rpc_test

import (
	"fmt"

	"go.uber.org/fx"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleRegistrar() {
	checks := plugin.New(plugin.Meta{Name: "checks"}, fx.Invoke(func(r *http.Router) {
		healthpb.RegisterHealthServer(rpc.Registrar(r), health.NewServer())
	}))
	fx.New(app.Module(), checks,
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.transport", "net/http") }),
		fx.Invoke(func(j *hooks.Journal) { fmt.Println(j.State().Routes()[0].Name) }))
	// Output: POST /grpc.health.v1.Health/Check
}
