package main

import (
	"context"
	"fmt"
	nethttp "net/http"

	"github.com/go-chi/chi/v5"
	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const token = "Bearer migrate"

// The code that the service had before: net/http middleware, a chi router and a gRPC service.

type userKey struct{}

func authenticate(next nethttp.Handler) nethttp.Handler {
	return nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) {
		if req.Header.Get("Authorization") != token {
			nethttp.Error(w, "who is there?", nethttp.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, req.WithContext(context.WithValue(req.Context(), userKey{}, "ada")))
	})
}

func newOrders() *chi.Mux {
	mux := chi.NewRouter()
	mux.Get("/orders/{id}", func(w nethttp.ResponseWriter, req *nethttp.Request) {
		fmt.Fprintf(w, "order %s of %s", chi.URLParam(req, "id"), req.Context().Value(userKey{})) //nolint:gosec // it is sent as plain text
	})
	return mux
}

// The plugins that it has become.
var (
	auth = plugin.New(plugin.Meta{Name: "auth"}, fx.Invoke(func(r *http.Router) {
		r.Use("auth", http.Middleware(authenticate), http.Guard())
	}))
	orders = plugin.New(plugin.Meta{Name: "orders"}, fx.Provide(newOrders), fx.Invoke(func(r *http.Router, mux *chi.Mux) {
		r.Mount("/orders", mux)
	}))
	checks = plugin.New(plugin.Meta{Name: "checks"}, fx.Provide(health.NewServer), fx.Invoke(func(r *http.Router, s *health.Server) {
		healthpb.RegisterHealthServer(rpc.Registrar(r), s)
	}))
	hello = plugin.New(plugin.Meta{Name: "hello"}, fx.Invoke(func(r *http.Router) {
		r.Get("/hello", func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint("hello ", c.UserContext().Value(userKey{}))) })
	}))
)
