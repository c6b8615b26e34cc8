// Package rpc serves gRPC on the app's port. It needs http.transport: net/http.
//
//	fx.Invoke(func(r *http.Router, s *Orders) {
//		pb.RegisterOrdersServer(rpc.Registrar(r.With("auth")), s)
//	})
//
// Each method is a route, so it has the same guards, request services, drain and undo.
// A method that is not loaded gives Unimplemented, and a guard's 401 gives Unauthenticated.
package rpc
