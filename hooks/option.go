package hooks

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Option says how a handler or a listener runs. Give it to [List.With].
type Option struct{ option hooklist.Option }

func option(name string, role hooklist.Role, apply func(*hooklist.Traits) error) Option {
	return Option{hooklist.Option{Name: name, For: role, Apply: apply}}
}

// With returns the same list, but what is registered through it has the options.
// One that makes no sense for a registration fails it with [ErrOption].
func (l *List) With(opts ...Option) *List {
	return (*List)(l.view().With(lo.Map(opts, func(o Option, _ int) hooklist.Option { return o.option })))
}

// Priority orders handlers: the lower runs first. The default is 0, and ties keep the order of a boot.
func Priority(n int) Option {
	return option("Priority", hooklist.RoleHandler, func(t *hooklist.Traits) error { t.Priority = n; return nil })
}

// RunBefore has a handler run before all those of a plugin, or of "main", whatever their priority.
// That is no dependency: the plugin may be absent.
func RunBefore(plugin string) Option {
	return option("RunBefore", hooklist.RoleHandler, func(t *hooklist.Traits) error { return addName(&t.Before, plugin) })
}

// RunAfter is the reverse of [RunBefore].
func RunAfter(plugin string) Option {
	return option("RunAfter", hooklist.RoleHandler, func(t *hooklist.Traits) error { return addName(&t.After, plugin) })
}

func addName(names *[]string, name string) error {
	*names = append(*names, name)
	return lo.Validate(name != "" && !strings.Contains(name, ","), "%q is no plugin's name; give the option once for each", name)
}

// Once has a handler run for one emit alone, however many come at the same time. It is then undone, even if it fails.
func Once() Option {
	return option("Once", hooklist.RoleHandler, func(t *hooklist.Traits) error { t.Once = true; return nil })
}

// Timeout ends the context of a handler or a listener after d. It is still waited for.
func Timeout(d time.Duration) Option {
	return option("Timeout", hooklist.RoleHandler|hooklist.RoleConsumer|hooklist.RoleProjection, func(t *hooklist.Traits) error {
		t.Timeout = d
		return lo.Validate(d > 0, "%v is not above zero", d)
	})
}

// Async has the handler of an event run after the emit, one run at a time and in order. It gets a scope
// of its own, and the emitter's values without its cancellation. Its errors are logged. If [MaxQueued]
// runs are waiting, the emit fails with [ErrQueueFull]. An unload and a stop wait for them.
func Async() Option {
	return option("Async", hooklist.RoleEvent, func(t *hooklist.Traits) error { t.Async = true; return nil })
}

// MaxAttempts has a consumer park an event that has failed n times, and go on. See [Consumers.Parked].
func MaxAttempts(n int) Option {
	return option("MaxAttempts", hooklist.RoleConsumer, func(t *hooklist.Traits) error {
		t.MaxAttempts = n
		return lo.Validate(n > 0, "%d is not above zero", n)
	})
}

// Lanes has a consumer work on up to n events at once. Those with the same key run one at a time, in order.
func Lanes[T any](n int, key func(T) string) Option {
	return option("Lanes", hooklist.RoleConsumer, func(t *hooklist.Traits) error {
		t.Lanes, t.KeyType = n, reflect.TypeFor[T]()
		t.Key = func(payload any) string {
			typed, _ := payload.(T) // which fails only for a nil interface
			return key(typed)
		}
		return errors.Join(lo.Validate(n > 0 && n <= 1024, "%d is not from 1 to 1024", n), lo.Validate(key != nil, "the key is nil"))
	})
}

// Snapshot has a projection store its state now and then, so that a load replays only the events since.
// The name tells a plugin's snapshots apart. Raise the version whenever the state's shape or meaning changes:
// a snapshot of another version, like one that is damaged, is passed over for a full replay.
//
// Both functions run on the projection's goroutine, between events. What save returns is encoded as JSON
// before the next event, so it need not be a copy. If restore fails it must leave the state empty.
func Snapshot[S any](name string, version int, save func() S, restore func(S) error) Option {
	return option("Snapshot", hooklist.RoleProjection, func(t *hooklist.Traits) error {
		t.Snapshot = &durable.Snapshot{
			Name: name, Version: version,
			Save: func() ([]byte, error) { return json.Marshal(new(save())) },
			Restore: func(data []byte) error {
				var state S
				decoder := json.NewDecoder(bytes.NewReader(data))
				decoder.DisallowUnknownFields() // its shape has changed, but not its version
				if err := decoder.Decode(&state); err != nil {
					return err
				}
				return restore(state)
			},
		}
		return errors.Join(lo.Validate(save != nil && restore != nil, "a function is nil"), hooklist.Lossless(reflect.TypeFor[S]()))
	})
}
