package hooks

import (
	"context"

	"github.com/tenonfx/tenon/internal/kernel"
)

// RequestID returns the ID of the request or job that ctx belongs to, or "". An async handler and a
// listener, in any process, have that of the emit. `tenon trace --request` shows all that has one ID.
func RequestID(ctx context.Context) string { return kernel.RequestID(ctx, "") }

// NameRequest gives the request or job in ctx an ID of yours, such as a proxy's, and returns the one that it has then.
// That is another if it had one already, or if id is not up to 128 letters, digits and any of "-_.:=+/".
func NameRequest(ctx context.Context, id string) string { return kernel.RequestID(ctx, id) }
