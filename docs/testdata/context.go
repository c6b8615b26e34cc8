// Package snippet is what the manual's snippets take for granted.
package snippet

import (
	"bufio"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	nethttp "net/http"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/limiter"
	"github.com/samber/lo"
	"go.opentelemetry.io/otel/sdk/trace"
	"go.uber.org/fx"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/examples/quickstart/audit"
	"github.com/tenonfx/tenon/examples/quickstart/orders"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/admin"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/extend/observe"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/extend/tracing"
	"github.com/tenonfx/tenon/extend/userservice"
	"github.com/tenonfx/tenon/extend/view"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/journal/oteltrace"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/hooks/store/storetest"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

var (
	ctx      context.Context
	t        *testing.T
	c        *fiber.Ctx
	self     *plugin.Instance
	host     *plugin.Host
	list     *hooks.List
	r        *http.Router
	scopes   *di.Scopes
	fns      *function.Functions
	provider *trace.TracerProvider
	engine   view.Engine
	views    fiber.Views
	defaults fs.FS
	file     io.Writer

	showOrder nethttp.Handler

	dbModule, ordersModule, Database, Orders fx.Option

	mail, reports struct{ Plugin fx.Option }

	Placed hooks.Hook[Order]
	order  Order
	totals struct {
		add     func(context.Context, hooks.Event[Order]) error
		save    func() map[string]int
		restore func(map[string]int) error
	}
	rates    Rates
	dollars  Amount
	sessions map[string]Account

	newBook, newPoller                             func() any
	NewStore, NewGreeter, serveRates, startPolling func() any
	NewDB, serveOrders                             func() any

	sendReceipt func(context.Context, Order) error
	mailReceipt func(context.Context, hooks.Event[Order]) error
	loadPages   func(context.Context, string, plugin.Meta) (fx.Option, error)
	load        func(*fiber.Ctx) (Account, string, error)
	reindex     func(context.Context, []string) error
)

type (
	Order struct {
		Item  string
		Count int
	}
	Account struct{ ID string }
	Store   struct {
		Name string
		Find func(context.Context, int) (Order, error)
	}
	Cart struct {
		Store *Store
		User  string
	}
	Tx    struct{ Store *Store }
	Price struct{ Cents int }
	Bank  struct{ Rate int }
	book  struct {
		record func(context.Context, orders.Order) error
		show   fiber.Handler
	}
	Config  struct{}
	DB      struct{}
	Rates   struct{}
	Amount  struct{}
	Greeter struct{}
)

func (*Greeter) Hello(*fiber.Ctx) error { return nil }

func NewCart(*Store, *fiber.Ctx) *Cart { return nil }
