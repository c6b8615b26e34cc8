package hooks

import (
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
)

// MaxDepth is how many emits may be nested in one another.
const MaxDepth = hooklist.MaxDepth

// MaxQueued is how many runs of one [Async] handler may be waiting.
const MaxQueued = hooklist.MaxQueued

// Errors wrap these, and add the plugin, the hook, the place and the fix.
var (
	// ErrNotInserted is for a hook or an anchor that is not on the list.
	ErrNotInserted = hooklist.ErrNotInserted
	// ErrDuplicate is for a name that is on the list already.
	ErrDuplicate = hooklist.ErrDuplicate
	// ErrPayload is for a payload or a handler of another type than the hook's.
	ErrPayload = hooklist.ErrPayload
	// ErrNotOwner is for an emit of another plugin's hook, or the host's.
	ErrNotOwner = hooklist.ErrNotOwner
	// ErrPassed is for a handler on a phase that would never run.
	ErrPassed = hooklist.ErrPassed
	// ErrTooDeep is for an emit nested in more than [MaxDepth] others.
	ErrTooDeep = hooklist.ErrTooDeep
	// ErrClosing is for an emit that begins while the app stops, and has a handler that is closing.
	ErrClosing = kernel.ErrClosing
	// ErrNoStore is for a durable hook, or a change with plugin.Persist, in an app with no event store.
	ErrNoStore = durable.ErrNoStore
	// ErrNotDurable is for a projection or a consumer of a hook that was inserted without [Durable].
	ErrNotDurable = hooklist.ErrNotDurable
	// ErrNoConsumer is for a consumer that has no stored place.
	ErrNoConsumer = durable.ErrNoConsumer
	// ErrNotStuck is for a skip of an event that the consumer is not stuck on.
	ErrNotStuck = durable.ErrNotStuck
	// ErrNotParked is for a retry or a discard of an event that is not parked.
	ErrNotParked = durable.ErrNotParked
	// ErrNoAnswer is how the handler of a query passes, and what First gives if all do.
	ErrNoAnswer = hooklist.ErrNoAnswer
	// ErrCycle is for a [RunBefore] or [RunAfter] that no order can satisfy.
	ErrCycle = hooklist.ErrCycle
	// ErrQueueFull is for an emit that has an [Async] handler which is too far behind.
	ErrQueueFull = hooklist.ErrQueueFull
	// ErrOption is for an option with a bad value, or one that makes no sense for what is registered.
	ErrOption = hooklist.ErrOption
	// ErrRetired is for a call through a plugin instance that has been unloaded.
	ErrRetired = kernel.ErrRetired
	// ErrPanic is in every error that began as a panic.
	ErrPanic = protect.ErrPanic
)
