package bench

import (
	"context"
	"errors"
	"os/exec"
	"strconv"
	"testing"

	"github.com/samber/do/v2"
	"go.uber.org/dig"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/internal/bench/shop"
	"github.com/tenonfx/tenon/internal/bench/shop/app/service"
	"github.com/tenonfx/tenon/plugin"
)

// checkouts checks what each scope has built. It keeps the last, so all must be on the heap.
type checkouts struct {
	store *service.Store
	last  *service.Checkout
	good  int
}

func (c *checkouts) add(next *service.Checkout) {
	if next.Cart.Repo.Store == c.store && (c.last == nil || next.Cart.Repo != c.last.Cart.Repo) {
		c.good++
	}
	c.last = next
}

func BenchmarkScope(b *testing.B) {
	run := func(name string, loop func(*testing.B, *checkouts)) {
		b.Run(name, func(b *testing.B) {
			got := &checkouts{store: service.NewStore()}
			loop(b, got)
			want(b, "scopes with new services on the one store", got.good, b.N)
		})
	}
	run("hand", scopeByHand)
	run("dig", scopeOfDig)
	run("do", scopeOfDo)
	run("tenon", func(b *testing.B, got *checkouts) {
		scopeOfTenon(b, got, fx.Provide(service.NewStore), di.PerRequest(service.NewRepo, service.NewCart, service.NewCheckout))
	})
	run("generated", func(b *testing.B, got *checkouts) { scopeOfTenon(b, got, shop.Wiring()) })
}

func scopeByHand(b *testing.B, got *checkouts) {
	for b.Loop() {
		got.add(service.NewCheckout(service.NewCart(service.NewRepo(got.store))))
	}
}

// scopeOfDig has no scope to close: dig keeps them all.
func scopeOfDig(b *testing.B, got *checkouts) {
	root := dig.New()
	must(b, root.Provide(func() *service.Store { return got.store }))
	for b.Loop() {
		s := root.Scope("request")
		must(b, errors.Join(s.Provide(service.NewRepo), s.Provide(service.NewCart), s.Provide(service.NewCheckout), s.Invoke(got.add)))
	}
}

func scopeOfDo(b *testing.B, got *checkouts) {
	root := do.New()
	do.ProvideValue(root, got.store)
	repo, cart, checkout := doProvider(service.NewRepo), doProvider(service.NewCart), doProvider(service.NewCheckout)
	for i := 0; b.Loop(); i++ {
		s := root.Scope(strconv.Itoa(i)) // a name can be used only once
		do.Provide(s, repo)
		do.Provide(s, cart)
		do.Provide(s, checkout)
		c, err := do.Invoke[*service.Checkout](s)
		must(b, err)
		got.add(c)
		want(b, "the scope was shut down", s.Shutdown().Succeed, true)
	}
}

func doProvider[P, T any](build func(P) *T) do.Provider[*T] {
	return func(i do.Injector) (*T, error) {
		p, err := do.Invoke[P](i)
		if err != nil {
			return nil, err
		}
		return build(p), nil
	}
}

func scopeOfTenon(b *testing.B, got *checkouts, services ...fx.Option) {
	var scopes *di.Scopes
	start(b, plugin.New(plugin.Meta{Name: "shop"}, fx.Options(services...), fx.Populate(&scopes, &got.store)))
	ctx := context.Background()
	job := func(ctx context.Context) error {
		c, err := di.Get[*service.Checkout](ctx)
		if err == nil {
			got.add(c)
		}
		return err
	}
	for b.Loop() {
		if err := scopes.Run(ctx, job); err != nil {
			b.Fatal(err)
		}
	}
}

func TestGeneratedWiringIsFresh(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "run", "-C", "../..", "./cmd/tenon", "gen", "--check", "internal/bench/shop").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}
