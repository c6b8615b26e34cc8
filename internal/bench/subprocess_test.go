package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"testing/fstest"

	"github.com/gofiber/fiber/v2"
	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/samber/lo"
	"go.uber.org/fx"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/typepb"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// roleVariable makes this binary one of the processes that a benchmark starts.
const roleVariable = "BENCH_ROLE"

func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "":
		os.Exit(m.Run())
	case "tenon":
		subprocess.Serve(pricer)
	case "go-plugin":
		goplugin.Serve(&goplugin.ServeConfig{HandshakeConfig: handshake(), Plugins: goplugin.PluginSet{"pricer": grpcPricer{}}, GRPCServer: goplugin.DefaultGRPCServer})
	}
}

type item struct {
	Name   string
	Number int32
}

const price hooks.Filter[item] = "price"

var pricer = plugin.New(plugin.Meta{Name: "pricer"}, fx.Invoke(func(l *hooks.List, r *http.Router) {
	price.Register(l, func(_ context.Context, i item) (item, error) { return item{i.Name, i.Number + 1}, nil })
	r.Get(orderPath, func(c *fiber.Ctx) error {
		c.Set("X-Stamp", "1")
		return c.SendString(orderJSON)
	})
}))

func handshake() goplugin.HandshakeConfig {
	return goplugin.HandshakeConfig{MagicCookieKey: roleVariable, MagicCookieValue: "go-plugin"}
}

// grpcPricer uses a message of protobuf's own that has a name and a number, so nothing need be generated.
type grpcPricer struct {
	goplugin.NetRPCUnsupportedPlugin
}

func (grpcPricer) GRPCServer(_ *goplugin.GRPCBroker, s *grpc.Server) error {
	s.RegisterService(&grpc.ServiceDesc{ServiceName: "Pricer", Methods: []grpc.MethodDesc{{
		MethodName: "Price",
		Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			in := new(typepb.EnumValue)
			err := decode(in)
			return &typepb.EnumValue{Name: in.GetName(), Number: in.GetNumber() + 1}, err
		},
	}}}, nil)
	return nil
}

func (grpcPricer) GRPCClient(_ context.Context, _ *goplugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return func(ctx context.Context, i item) (item, error) {
		out := new(typepb.EnumValue)
		err := conn.Invoke(ctx, "/Pricer/Price", &typepb.EnumValue{Name: i.Name, Number: i.Number}, out)
		return item{out.GetName(), out.GetNumber()}, err
	}, nil
}

type pricing = func(context.Context, item) (item, error)

func goPluginPricer(b *testing.B) pricing {
	client := goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig: handshake(), Plugins: goplugin.PluginSet{"pricer": grpcPricer{}}, Cmd: exec.CommandContext(b.Context(), os.Args[0]),
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC}, Logger: hclog.NewNullLogger(),
	})
	b.Cleanup(client.Kill)
	rpc, err := client.Client()
	must(b, err)
	call, err := rpc.Dispense("pricer")
	must(b, err)
	return call.(pricing)
}

func insertPrice(list **hooks.List) fx.Option {
	return plugin.Setup(func(l *hooks.List, _ *config.Config) error {
		*list = l
		return price.Insert(l).Err()
	})
}

func pricerProgram(b *testing.B) fx.Option {
	b.Setenv(roleVariable, "tenon")
	program, err := os.Executable()
	must(b, err)
	return fx.Options(subprocess.Plugin, config.Files(fstest.MapFS{"plugin.yaml": {Data: fmt.Appendf(nil, "pricer: {path: %q}", program)}}))
}

// BenchmarkSubprocess compares a filter's handler in a subprocess with a call through go-plugin, and a route there with one that is compiled in.
func BenchmarkSubprocess(b *testing.B) {
	sides := map[string]func(*testing.B) pricing{"go-plugin": goPluginPricer, "tenon": func(b *testing.B) pricing {
		var list *hooks.List
		start(b, pricerProgram(b), insertPrice(&list))
		return func(ctx context.Context, i item) (item, error) { return price.Apply(ctx, list, i) }
	}}
	for _, callers := range []int{1, 16} {
		for _, side := range []string{"go-plugin", "tenon"} {
			b.Run(fmt.Sprintf("call/%d/%s", callers, side), func(b *testing.B) {
				call, done := sides[side](b), make(chan error, callers)
				b.ResetTimer()
				for caller := range callers {
					go func() {
						out, err := item{"tea", 2}, error(nil)
						for i := 0; i < (b.N+caller)/callers && err == nil; i++ {
							out, err = call(context.Background(), item{"tea", 1})
						}
						done <- cmp.Or(err, lo.Validate(out == item{"tea", 2}, "got %v", out))
					}()
				}
				for range callers {
					must(b, <-done)
				}
				b.StopTimer()
			})
		}
	}
	b.Run("request/compiled", func(b *testing.B) { load(b, serveTenon(b, pricer, insertPrice(new(*hooks.List)))) })
	b.Run("request/subprocess", func(b *testing.B) { load(b, serveTenon(b, pricerProgram(b), insertPrice(new(*hooks.List)))) })
}
