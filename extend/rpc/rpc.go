package rpc

import (
	"fmt"
	"path"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/tenonfx/tenon/http"
)

// Services takes the place of a *grpc.Server, for generated code and for reflection.Register.
type Services struct {
	router  *http.Router
	options []grpc.ServerOption
}

// Registrar returns one that adds each method as a route of r. A message may have http.bodyLimit
// bytes, unless grpc.MaxRecvMsgSize is given. The connections are the host's: options that tune them
// do nothing, and grpc.Creds fails the load.
func Registrar(r *http.Router, options ...grpc.ServerOption) *Services {
	_, file, line, _ := runtime.Caller(1)
	at := fmt.Sprintf("%s/%s:%d", path.Base(path.Dir(file)), path.Base(file), line)
	return &Services{
		router: r.At(at).HTTP2().StreamBody().BodyLimit(http.NoLimit),
		options: slices.Concat(
			[]grpc.ServerOption{grpc.MaxRecvMsgSize(r.Server().BodyLimit())},
			options,
			[]grpc.ServerOption{grpc.NumStreamWorkers(0)}, // workers would outlive the plugin
		),
	}
}

// RegisterService adds the methods of a service. Where gRPC would end the process, it panics, which fails the load.
func (s *Services) RegisterService(desc *grpc.ServiceDesc, impl any) {
	if want := reflect.TypeOf(desc.HandlerType); impl != nil && !reflect.TypeOf(impl).Implements(want.Elem()) {
		panic(fmt.Errorf("rpc: service %s: %T does not implement %v", desc.ServiceName, impl, want.Elem()))
	}
	server := s.newServer(desc, impl)
	handler := http.Handler(serve(server))
	for _, method := range desc.Methods {
		s.router.Post("/"+desc.ServiceName+"/"+method.MethodName, handler)
	}
	for _, stream := range desc.Streams {
		s.router.Post("/"+desc.ServiceName+"/"+stream.StreamName, handler)
	}
}

// newServer returns one for a single service: a server can neither forget one, nor take one while it serves.
func (s *Services) newServer(desc *grpc.ServiceDesc, impl any) *grpc.Server {
	server := grpc.NewServer(s.options...)
	if creds := lo.FromPtr(field[credentials.TransportCredentials](server, "creds")); creds != nil && creds.Info().SecurityProtocol != "insecure" {
		panic("rpc: grpc.Creds would protect nothing, as the port is the host's; set http.tls instead")
	}
	// No option can put an interceptor outside that of grpc.StreamInterceptor.
	intercept := field[grpc.StreamServerInterceptor](server, "streamInt")
	intercepted := lo.FromPtr(intercept) != nil
	if intercepted {
		*intercept = trackedInterceptor(*intercept)
	}
	server.RegisterService(tracked(desc, intercepted), impl)
	return server
}

// field returns where a server keeps an option, or nil if gRPC has changed that.
func field[T any](server *grpc.Server, name string) *T {
	options := reflect.ValueOf(server).Elem().FieldByName("opts")
	if options.Kind() != reflect.Struct {
		return nil
	}
	if f := options.FieldByName(name); f.IsValid() && f.Type() == reflect.TypeFor[T]() {
		return (*T)(unsafe.Pointer(f.UnsafeAddr()))
	}
	return nil
}

// GetServiceInfo names the services and methods that are loaded now, whichever plugin has them.
func (s *Services) GetServiceInfo() map[string]grpc.ServiceInfo {
	all := map[string]grpc.ServiceInfo{}
	for _, route := range s.router.Server().Routes() {
		if parts := strings.Split(route.Pattern, "/"); route.HTTP2 && route.Method == fiber.MethodPost && len(parts) == 3 {
			all[parts[1]] = grpc.ServiceInfo{Methods: append(all[parts[1]].Methods, grpc.MethodInfo{Name: parts[2]})}
		}
	}
	return all
}
