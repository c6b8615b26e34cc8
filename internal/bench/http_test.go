package bench

import (
	"context"
	"io"
	nethttp "net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/plugin"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
)

const (
	keepAlive = 64 // clients
	orderPath = "/orders/42"
	orderJSON = `{"id":"42","customer":"ada","items":["tea","milk"],"cents":740}`
)

// A controller, on three request services, on a singleton.
type (
	shopStock   struct{ cents map[string]int }
	shopSession struct{ customer, order string }
	shopCart    struct {
		session *shopSession
		items   []string
	}
	shopTill struct {
		cart  *shopCart
		stock *shopStock
	}
	shopController struct{ till *shopTill }
)

func newShopStock() *shopStock { return &shopStock{map[string]int{"tea": 550, "milk": 190}} }

func newShopSession(c *fiber.Ctx) *shopSession {
	return &shopSession{c.Get("X-Customer", "ada"), c.Params("id")}
}

func newShopCart(s *shopSession) *shopCart            { return &shopCart{s, []string{"tea", "milk"}} }
func newShopTill(c *shopCart, s *shopStock) *shopTill { return &shopTill{c, s} }
func newShopController(t *shopTill) *shopController   { return &shopController{t} }

func (s *shopController) show(c *fiber.Ctx) error {
	cart, cents := s.till.cart, 0
	for _, item := range cart.items {
		cents += s.till.stock.cents[item]
	}
	return c.JSON(struct {
		ID       string   `json:"id"`
		Customer string   `json:"customer"`
		Items    []string `json:"items"`
		Cents    int      `json:"cents"`
	}{cart.session.order, cart.session.customer, cart.items, cents})
}

func shopApp() fx.Option {
	return fx.Options(
		fx.Invoke(func(r *http.Router) { r.Use("stamp", stamp) }),
		asPlugin("shop",
			fx.Provide(newShopStock),
			di.PerRequest(newShopSession, newShopCart, newShopTill, newShopController),
			fx.Invoke(func(r *http.Router) { r.Get("/orders/:id", http.Action((*shopController).show)) }),
		),
	)
}

func shoppers(tb testing.TB, addr string) (all []*client) {
	for range keepAlive {
		all = append(all, dial(tb, addr, orderPath, orderJSON))
	}
	return all
}

// share has the clients make n requests between them, all at once.
func share(tb testing.TB, clients []*client, n, depth int) {
	done := make(chan error, len(clients))
	for i, c := range clients {
		go func() { done <- c.repeat((n+i)/len(clients), depth) }()
	}
	for range clients {
		must(tb, <-done)
	}
}

func load(b *testing.B, addr string) {
	clients := shoppers(b, addr)
	b.ResetTimer()
	share(b, clients, b.N, 1)
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "req/s")
}

// BenchmarkHTTP measures throughput over loopback. Each client waits for its answer before it asks again.
func BenchmarkHTTP(b *testing.B) {
	b.Run("fiber", func(b *testing.B) {
		load(b, serveFiber(b, func(app *fiber.App) {
			stock := newShopStock()
			app.Use(stamp)
			app.Get("/orders/:id", func(c *fiber.Ctx) error {
				return newShopController(newShopTill(newShopCart(newShopSession(c)), stock)).show(c)
			})
		}))
	})
	b.Run("tenon", func(b *testing.B) { load(b, serveTenon(b, shopApp())) })
	b.Run("emit", func(b *testing.B) {
		seen := hooks.Define[int]("seen")
		load(b, serveTenon(b, fx.Options(shopApp(), fx.Invoke(func(r *http.Router, l *hooks.List) {
			seen.Insert(l)
			seen.Register(l, func(context.Context, int) error { return nil })
			r.Use("emit", func(c *fiber.Ctx) error {
				if err := seen.Emit(c.UserContext(), l, 1); err != nil {
					return err
				}
				return c.Next()
			})
		}))))
	})
}

// BenchmarkMounted compares one net/http handler on a bare server and mounted.
func BenchmarkMounted(b *testing.B) {
	mux := nethttp.NewServeMux()
	mux.HandleFunc("GET /orders/{id}", func(w nethttp.ResponseWriter, _ *nethttp.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Stamp", "1")
		_, _ = io.WriteString(w, orderJSON)
	})
	bare := httptest.NewServer(mux)
	defer bare.Close()
	compare(b, bare.Listener.Addr().String(), serveTenon(b,
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.transport", "net/http") }),
		asPlugin("shop", fx.Invoke(func(r *http.Router) { r.Mount("/orders", mux) }))))
}

// compare loads two servers in short turns, so that a drift of the machine's speed meets both alike.
func compare(b *testing.B, baseline, tenon string) {
	const turn = 5000
	sides, spent := [2][]*client{shoppers(b, baseline), shoppers(b, tenon)}, [2]time.Duration{}
	b.ResetTimer()
	for left := b.N; left > 0; left -= turn {
		for i, clients := range sides {
			began := time.Now()
			share(b, clients, min(left, turn), 1)
			spent[i] += time.Since(began)
		}
	}
	b.ReportMetric(float64(spent[1].Nanoseconds())/float64(b.N), "ns/op")
	b.ReportMetric(float64(spent[0].Nanoseconds())/float64(b.N), "baseline-ns/op")
	b.ReportMetric(100*spent[0].Seconds()/spent[1].Seconds(), "%-of-baseline")
}
