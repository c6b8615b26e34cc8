package http

import "github.com/tenonfx/tenon/internal/http/web"

var (
	// ErrInvalid is wrapped by the error for a bad pattern, method, name or option, or a nil handler.
	ErrInvalid = web.ErrInvalid
	// ErrConflict is wrapped by the error for a route or a middleware's name that is taken.
	ErrConflict = web.ErrConflict
	// ErrUnknownMiddleware is wrapped by the error for a name that no middleware has.
	ErrUnknownMiddleware = web.ErrUnknownMiddleware
	// ErrGuard is wrapped by the error of a change that would leave a route without its guard.
	ErrGuard = web.ErrGuard
)
