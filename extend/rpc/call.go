package rpc

import (
	"context"
	"fmt"
	nethttp "net/http"
	"runtime/debug"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// call ties a method to its request. gRPC runs the method on a goroutine of its own, where a panic
// would end the process, and doesn't wait for it once the client has left.
type call struct {
	running  sync.WaitGroup
	panicked error // is read after running

	mu   sync.Mutex
	over bool
}

type callKey struct{}

func serve(server *grpc.Server) nethttp.Handler {
	return nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) {
		c := new(call)
		server.ServeHTTP(w, req.WithContext(context.WithValue(req.Context(), callKey{}, c)))
		c.mu.Lock()
		c.over = true
		c.mu.Unlock()
		c.running.Wait()
		if c.panicked != nil {
			panic(c.panicked) // for the host to log, with the plugin's name
		}
	})
}

// track runs user code as part of the request in ctx.
func track(ctx context.Context, fn func() error) (err error) {
	c, ok := ctx.Value(callKey{}).(*call)
	if !ok {
		return fn() // a stats handler has dropped the context
	}
	if !c.enter() {
		return status.Error(codes.Canceled, "the request is over")
	}
	defer c.running.Done()
	defer func() {
		if v := recover(); v != nil {
			c.panicked, err = fmt.Errorf("%v\n%s", v, debug.Stack()), status.Error(codes.Internal, "internal error")
		}
	}()
	return fn()
}

func (c *call) enter() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.over {
		c.running.Add(1)
	}
	return !c.over
}

// tracked returns a copy of desc whose handlers go through track. Unary interceptors run inside those.
// Stream interceptors run outside, and if they are tracked, a method's panic must reach them.
func tracked(desc *grpc.ServiceDesc, intercepted bool) *grpc.ServiceDesc {
	d := *desc
	d.Methods, d.Streams = slices.Clone(d.Methods), slices.Clone(d.Streams)
	for i, m := range desc.Methods {
		d.Methods[i].Handler = func(impl any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (reply any, err error) {
			err = track(ctx, func() (err error) {
				reply, err = m.Handler(impl, ctx, decode, intercept)
				return err
			})
			return reply, err
		}
	}
	if intercepted {
		return &d
	}
	for i, s := range desc.Streams {
		d.Streams[i].Handler = func(impl any, stream grpc.ServerStream) error {
			return track(stream.Context(), func() error { return s.Handler(impl, stream) })
		}
	}
	return &d
}

func trackedInterceptor(intercept grpc.StreamServerInterceptor) grpc.StreamServerInterceptor {
	return func(impl any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		return track(stream.Context(), func() error { return intercept(impl, stream, info, handler) })
	}
}
