package plugin

import (
	"context"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Draining returns a channel that is closed when a change or a stop begins to wait for the work that
// ctx belongs to. Work that has no end of its own, such as an event stream, should finish then: it is
// cut at host.drainTimeout. For a context that the host did not make, the channel is nil.
func Draining(ctx context.Context) <-chan struct{} { return kernel.Draining(ctx) }
