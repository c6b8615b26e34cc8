package rpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	pb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type user string

type service struct {
	pb.UnimplementedTestServiceServer
	ended chan error
}

func payload(text string) *pb.Payload { return &pb.Payload{Body: []byte(text)} }

func (s *service) UnaryCall(ctx context.Context, in *pb.SimpleRequest) (*pb.SimpleResponse, error) {
	switch string(in.GetPayload().GetBody()) {
	case "panic":
		panic("boom")
	case "fail":
		return nil, lo.Must(status.New(codes.NotFound, "no such").WithDetails(payload("detail"))).Err()
	case "wait":
		<-ctx.Done()
		s.ended <- ctx.Err()
		return nil, status.FromContextError(ctx.Err()).Err()
	}
	name, err := di.Get[user](ctx)
	return &pb.SimpleResponse{Username: string(name)}, errors.Join(err, grpc.SetTrailer(ctx, metadata.Pairs("cost", "1")))
}

func (s *service) StreamingOutputCall(_ *pb.StreamingOutputCallRequest, out pb.TestService_StreamingOutputCallServer) error {
	return errors.Join(out.Send(&pb.StreamingOutputCallResponse{Payload: payload("a")}), out.Send(&pb.StreamingOutputCallResponse{Payload: payload("b")}))
}

func (s *service) StreamingInputCall(in pb.TestService_StreamingInputCallServer) error {
	sum := new(pb.StreamingInputCallResponse)
	for {
		m, err := in.Recv()
		if errors.Is(err, io.EOF) {
			return in.SendAndClose(sum)
		} else if err != nil {
			return err
		}
		sum.AggregatedPayloadSize += int32(len(m.GetPayload().GetBody()))
	}
}

func (s *service) FullDuplexCall(both pb.TestService_FullDuplexCallServer) error {
	for {
		m, err := both.Recv()
		switch text := string(m.GetPayload().GetBody()); {
		case err != nil:
			return lo.Ternary(errors.Is(err, io.EOF), nil, err)
		case text == "panic":
			panic("boom")
		case both.Send(&pb.StreamingOutputCallResponse{Payload: m.GetPayload()}) == nil && text == "until drained":
			<-plugin.Draining(both.Context())
			return status.Error(codes.Unavailable, "moving")
		}
	}
}

type rig struct {
	*apptest.App
	pb.TestServiceClient
	conn  *grpc.ClientConn
	ended chan error
}

func start(t *testing.T, more fx.Option, options ...grpc.ServerOption) *rig {
	t.Helper()
	r := &rig{ended: make(chan error, 1)}
	r.App = apptest.Start(t, apptest.Set("http.transport", "net/http"), more,
		tu.Plugin("p", di.PerRequest(func(c *fiber.Ctx) user { return user(c.Get("User")) }), fx.Invoke(func(router *http.Router) {
			pb.RegisterTestServiceServer(rpc.Registrar(router, options...), &service{ended: r.ended})
		})))
	var err error
	r.conn, err = grpc.NewClient(strings.TrimPrefix(r.URL, "http://"), grpc.WithTransportCredentials(insecure.NewCredentials()))
	tu.OK(t, err)
	t.Cleanup(func() { r.conn.Close() })
	r.TestServiceClient = pb.NewTestServiceClient(r.conn)
	return r
}

func (r *rig) code(ctx context.Context, text string) codes.Code {
	return status.Code(tu.Err(r.UnaryCall(ctx, &pb.SimpleRequest{Payload: payload(text)})))
}

// converse sends text on a new stream, and waits for its echo.
func (r *rig) converse(t *testing.T, text string) (pb.TestService_FullDuplexCallClient, error) {
	stream, err := r.FullDuplexCall(t.Context())
	tu.OK(t, err)
	tu.OK(t, stream.Send(&pb.StreamingOutputCallRequest{Payload: payload(text)}))
	return stream, tu.Err(stream.Recv())
}

// Behind middleware a handler has another writer than alone.
func eachChain(t *testing.T, test func(*testing.T, fx.Option)) {
	t.Run("alone", func(t *testing.T) { test(t, fx.Options()) })
	t.Run("behind middleware", func(t *testing.T) {
		test(t, fx.Invoke(func(r *http.Router) { r.Use("pass", (*fiber.Ctx).Next) }))
	})
}

func TestTheFourKindsOfCall(t *testing.T) {
	eachChain(t, func(t *testing.T, chain fx.Option) {
		var seen tu.Notes
		r := start(t, fx.Options(chain, apptest.Set("http.bodyLimit", 1024)),
			grpc.ChainUnaryInterceptor(func(ctx context.Context, in any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
				seen.Add(path.Base(info.FullMethod))
				return next(ctx, in)
			}),
			grpc.ChainStreamInterceptor(func(impl any, s grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
				seen.Add(path.Base(info.FullMethod))
				return next(impl, s)
			}))
		var trailer metadata.MD
		reply, err := r.UnaryCall(metadata.AppendToOutgoingContext(t.Context(), "user", "ada"), new(pb.SimpleRequest), grpc.Trailer(&trailer))
		tu.OK(t, err)
		tu.Equal(t, append(trailer["cost"], reply.GetUsername()), []string{"1", "ada"})

		down, err := r.StreamingOutputCall(t.Context(), new(pb.StreamingOutputCallRequest))
		tu.OK(t, err)
		tu.Equal(t, string(lo.Must(down.Recv()).GetPayload().GetBody())+string(lo.Must(down.Recv()).GetPayload().GetBody()), "ab")
		tu.Fails(t, tu.Err(down.Recv()), io.EOF)

		up, err := r.StreamingInputCall(t.Context())
		tu.OK(t, err)
		for range 100 { // the limit is for each
			tu.OK(t, up.Send(&pb.StreamingInputCallRequest{Payload: payload(strings.Repeat("x", 1000))}))
		}
		tu.Equal(t, lo.Must(up.CloseAndRecv()).GetAggregatedPayloadSize(), 100_000)
		tu.Equal(t, r.code(t.Context(), strings.Repeat("x", 1100)), codes.ResourceExhausted)

		both, err := r.converse(t, "hello")
		tu.OK(t, errors.Join(err, both.CloseSend()))
		tu.Fails(t, tu.Err(both.Recv()), io.EOF)
		seen.Expect(t, "UnaryCall", "StreamingOutputCall", "StreamingInputCall", "FullDuplexCall")
	})
}

func TestFailures(t *testing.T) {
	eachChain(t, func(t *testing.T, chain fx.Option) {
		r := start(t, chain, grpc.StreamInterceptor(func(impl any, s grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
			return next(impl, s)
		}))
		failed := status.Convert(tu.Err(r.UnaryCall(t.Context(), &pb.SimpleRequest{Payload: payload("fail")})))
		tu.Equal(t, fmt.Sprintf("%v %s %s", failed.Code(), failed.Message(), failed.Details()[0].(*pb.Payload).GetBody()), "NotFound no such detail")
		tu.Equal(t, r.code(t.Context(), "panic"), codes.Internal)
		tu.Equal(t, status.Code(tu.Err(r.converse(t, "panic"))), codes.Internal)

		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		tu.Equal(t, r.code(ctx, "wait"), codes.DeadlineExceeded)
		tu.Fails(t, tu.Recv(t, r.ended), nil)
		tu.Equal(t, r.code(t.Context(), ""), codes.OK)
	})
}

func TestChanges(t *testing.T) {
	eachChain(t, func(t *testing.T, chain fx.Option) {
		r := start(t, fx.Options(chain, apptest.Set("host.drainTimeout", "500ms"), fx.Invoke(func(r *http.Router) { reflection.Register(rpc.Registrar(r)) })))
		listed := func() bool {
			stream, err := reflectionpb.NewServerReflectionClient(r.conn).ServerReflectionInfo(t.Context())
			tu.OK(t, err)
			tu.OK(t, stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: new(reflectionpb.ServerReflectionRequest_ListServices)}))
			reply, err := stream.Recv()
			tu.OK(t, errors.Join(err, stream.CloseSend()))
			return slices.ContainsFunc(reply.GetListServicesResponse().GetService(), func(s *reflectionpb.ServiceResponse) bool {
				return s.GetName() == "grpc.testing.TestService"
			})
		}
		polite, err := r.converse(t, "until drained")
		tu.OK(t, err)
		tu.Equal(t, tu.Changed(t)(r.Host.Reload(t.Context(), "p")).Cut, nil)
		tu.Fails(t, tu.Err(polite.Recv()), nil, "moving")
		tu.Equal(t, listed(), true)

		stubborn, err := r.converse(t, "hello")
		tu.OK(t, err)
		tu.Equal(t, len(tu.Changed(t)(r.Host.Unload(t.Context(), "p")).Cut), 1)
		tu.Equal(t, errors.Is(tu.Err(stubborn.Recv()), io.EOF), false)
		tu.Equal(t, r.code(t.Context(), ""), codes.Unimplemented)
		tu.Equal(t, listed(), false)

		tu.Changed(t)(r.Host.Load(t.Context(), "p"))
		r.CheckUnload("p", func() { tu.Equal(t, r.code(t.Context(), ""), codes.OK) })
	})
}

func TestAGuardsRefusalIsUnauthenticated(t *testing.T) {
	r := start(t, fx.Invoke(func(r *http.Router) { r.Use("auth", func(*fiber.Ctx) error { return fiber.ErrUnauthorized }) }))
	tu.Equal(t, r.code(t.Context(), ""), codes.Unauthenticated)
}

func TestWhatCannotBeServedFailsTheLoad(t *testing.T) {
	try := func(transport string, impl any, options ...grpc.ServerOption) error {
		return tu.Err(apptest.Try(t, apptest.Set("http.transport", transport), tu.Plugin("p", fx.Invoke(func(r *http.Router) {
			rpc.Registrar(r, options...).RegisterService(&pb.TestService_ServiceDesc, impl)
		}))))
	}
	tu.Fails(t, try("fasthttp", new(service)), http.ErrInvalid, `set http.transport to "net/http"`, "rpc/rpc_test.go:")
	tu.Fails(t, try("net/http", 1), nil, "int does not implement")
	tu.Fails(t, try("net/http", new(service), grpc.Creds(credentials.NewTLS(nil))), nil, "set http.tls")
}
