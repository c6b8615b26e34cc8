package scope

import (
	"context"
	"io"

	"github.com/tenonfx/tenon/internal/kernel"
)

// companion is something of the host's own that lasts as long as a scope.
type companion struct {
	key   any
	value io.Closer
}

// Companion returns the value that the scope of ctx has under key, and closes it with the scope.
// open makes it, under the scope's lock, from a context that lasts as long. It reports false if there is no open scope.
func Companion[T io.Closer](ctx context.Context, key any, open func(context.Context) T) (zero T, _ bool) {
	frame := kernel.From(ctx)
	s, _ := frame.Scope.(*Scope)
	if s == nil {
		return zero, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() {
		return zero, false
	}
	for _, c := range s.companions {
		if c.key == key {
			return c.value.(T), true
		}
	}
	value := open(kernel.With(s.ctx, kernel.Frame{Owner: frame.Owner, Visit: s.visit, Scope: s}))
	s.companions = append(s.companions, companion{key, value})
	return value, true
}

// Give adds a value to those that Open was given.
func (s *Scope) Give(value any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended() {
		s.given = append(s.given, value)
	}
}
