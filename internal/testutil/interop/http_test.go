package interop

import (
	"context"
	"errors"
	"fmt"
	"io"
	nethttp "net/http"
	"os"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	chiware "github.com/go-chi/chi/v5/middleware"
	"github.com/gofiber/fiber/v2"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/fx"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/both"
	"github.com/tenonfx/tenon/plugin"
)

var transports both.Transports

func TestMain(m *testing.M) {
	gin.SetMode(gin.TestMode)
	transports.M = m
	os.Exit(transports.Run())
}

// serve runs a test with the routes alone, behind Fiber's middleware, and behind otelhttp.
func serve(t *testing.T, routes func(*http.Router), test func(*testing.T, *apptest.App)) {
	for name, first := range map[string]fiber.Handler{"alone": nil, "fiber": (*fiber.Ctx).Next, "otelhttp": http.Middleware(otelhttp.NewMiddleware("t"))} {
		t.Run(name, func(t *testing.T) {
			test(t, transports.Start(t, tu.Plugin("p", fx.Invoke(routes)), fx.Invoke(func(r *http.Router) {
				if first != nil {
					r.Use("first", first)
				}
			})))
		})
	}
}

func TestChi(t *testing.T) {
	serve(t, func(r *http.Router) {
		mux := chi.NewRouter()
		mux.Use(chiware.Recoverer, chiware.Compress(5))
		mux.Route("/orders/{id}", func(orders chi.Router) {
			orders.Put("/", func(w nethttp.ResponseWriter, req *nethttp.Request) {
				w.Header().Set("Content-Type", "text/plain")
				fmt.Fprint(w, chi.URLParam(req, "id"), " ", req.FormValue("note"))
			})
		})
		r.Mount("/", mux)
	}, func(t *testing.T, a *apptest.App) {
		tu.Equal(t, a.Do("PUT", "/orders/7", "note=tea", "Content-Type: application/x-www-form-urlencoded").Body, "7 tea")
		tu.Equal(t, a.Do("PUT", "/orders/7", "", "Accept-Encoding: gzip").Header.Get("Content-Encoding"), "gzip")
		tu.Equal(t, []int{a.Get("/orders/7").Status, a.Get("/none").Status}, []int{405, 404})
	})
}

func TestGin(t *testing.T) {
	serve(t, func(r *http.Router) {
		engine := gin.New()
		engine.POST("/gin/:id", func(c *gin.Context) {
			var in struct{ Note string }
			if c.BindJSON(&in) == nil {
				c.JSON(201, []string{c.Param("id"), in.Note, c.ClientIP()})
			}
		})
		engine.GET("/gin/events", func(c *gin.Context) {
			c.Stream(func(io.Writer) bool { c.SSEvent("tick", 1); return false })
		})
		r.Mount("/gin", engine)
	}, func(t *testing.T, a *apptest.App) {
		tu.Equal(t, a.Do("POST", "/gin/7", `{"Note": "tea"}`).Body, `["7","tea","127.0.0.1"]`)
		tu.Equal(t, a.Do("POST", "/gin/7", `{`).Status, 400)
		tu.Equal(t, a.Get("/gin/events").Body, "event:tick\ndata:1\n\n")
	})
}

func TestConnect(t *testing.T) {
	type text = wrapperspb.StringValue
	serve(t, func(r *http.Router) {
		r.Mount("/t.Words/Upper", connect.NewUnaryHandlerSimple("/t.Words/Upper", func(_ context.Context, in *text) (*text, error) {
			return wrapperspb.String(strings.ToUpper(in.GetValue())), nil
		}))
		r.Mount("/t.Words/Split", connect.NewServerStreamHandlerSimple("/t.Words/Split", func(_ context.Context, in *text, out *connect.ServerStream[text]) error {
			for word := range strings.FieldsSeq(in.GetValue()) {
				if err := out.Send(wrapperspb.String(word)); err != nil {
					return err
				}
			}
			return connect.NewError(connect.CodeOutOfRange, errors.New("no more"))
		}))
	}, func(t *testing.T, a *apptest.App) {
		for i, protocol := range []connect.ClientOption{connect.WithSendGzip(), connect.WithProtoJSON(), connect.WithGRPCWeb(), connect.WithGRPC()} {
			transport := &nethttp.Transport{Protocols: new(nethttp.Protocols)}
			transport.Protocols.SetUnencryptedHTTP2(i > 1 && transports.Now == "net/http")
			client := func(method string) *connect.Client[text, text] {
				return connect.NewClient[text, text](&nethttp.Client{Transport: transport}, a.URL+"/t.Words/"+method, protocol)
			}
			reply, err := client("Upper").CallUnary(t.Context(), connect.NewRequest(wrapperspb.String("a")))
			tu.OK(t, err)
			words := []string{reply.Msg.GetValue()}
			stream, err := client("Split").CallServerStream(t.Context(), connect.NewRequest(wrapperspb.String("b c")))
			tu.OK(t, err)
			for stream.Receive() {
				words = append(words, stream.Msg().GetValue())
			}
			tu.Equal(t, append(words, fmt.Sprint(stream.Err())), []string{"A", "b", "c", "out_of_range: no more"})
			transport.CloseIdleConnections()
		}
	})
}

func TestWebSocket(t *testing.T) {
	serve(t, func(r *http.Router) {
		r.Mount("/ws", nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) {
			ws, err := websocket.Accept(w, req, nil)
			if err != nil {
				t.Error(err)
				return
			}
			if kind, message, err := ws.Read(req.Context()); err == nil && ws.Write(req.Context(), kind, message) == nil {
				<-plugin.Draining(req.Context())
			}
			ws.Close(websocket.StatusServiceRestart, "")
		}))
	}, func(t *testing.T, a *apptest.App) {
		ws, _, err := websocket.Dial(t.Context(), a.URL+"/ws", nil) //nolint:bodyclose // the library closes it
		tu.OK(t, err)
		tu.OK(t, ws.Write(t.Context(), websocket.MessageText, []byte("ping")))
		_, echo, err := ws.Read(t.Context())
		tu.Equal(t, []any{string(echo), err}, []any{"ping", nil})
		closed := tu.Async(func() websocket.StatusCode {
			_, _, err := ws.Read(t.Context())
			return websocket.CloseStatus(err)
		})
		tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "p")).Cut, nil)
		tu.Equal(t, tu.Recv(t, closed), websocket.StatusServiceRestart)
	})
}

func TestOtelHTTPTracesAFiberRoute(t *testing.T) {
	const id = "0af7651916cd43dd8448eb211c80319c"
	spans := tracetest.NewSpanRecorder()
	a := transports.Start(t, fx.Invoke(func(r *http.Router) {
		r.Use("trace", http.Middleware(otelhttp.NewMiddleware("server",
			otelhttp.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))), otelhttp.WithPropagators(propagation.TraceContext{}))))
		r.Get("/", func(c *fiber.Ctx) error {
			return fiber.NewError(418, trace.SpanContextFromContext(c.UserContext()).TraceID().String())
		})
	}))
	tu.Equal(t, a.Get("/", "Traceparent: 00-"+id+"-b7ad6b7169203331-01").Body, id)
	tu.Eventually(t, "the span ends", func() bool { return len(spans.Ended()) == 1 })
	attributes := attribute.NewSet(spans.Ended()[0].Attributes()...)
	status, _ := attributes.Value("http.response.status_code")
	tu.Equal(t, status.AsInt64(), 418)
}
