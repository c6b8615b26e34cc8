package function

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// allowed holds a way to emit each hook whose owner lets functions do so.
const allowed extend.Registry[func(context.Context, json.RawMessage) error] = "function wire"

// Allow lets outputs be wired to a hook of self's. A message's payload is decoded as T.
func Allow[T any](self *plugin.Instance, list *hooks.List, hook hooks.Hook[T]) *hooks.Handle {
	return allowed.Add(self, string(hook), func(ctx context.Context, payload json.RawMessage) error {
		var value T
		if err := json.Unmarshal(payload, &value); err != nil {
			return fmt.Errorf("hook %q: %w: %w", hook, hooks.ErrPayload, err)
		}
		return hook.Emit(ctx, list, value)
	})
}

// outlets is the hooks that this plugin has inserted for outputs. They are its own and not a
// function's, so that several functions can share one.
type outlets struct {
	mu     sync.Mutex
	byHook map[string]*outlet
}

type outlet struct {
	handle *hooks.Handle
	claims int
}

// insertHooks inserts those that plugins want to register on, whichever functions there are.
func insertHooks(fns *Functions) error {
	for _, hook := range fns.settings.Hooks {
		if _, err := fns.claim(context.Background(), hook); err != nil {
			return err
		}
	}
	return nil
}

// claim makes sure that functions can emit a hook, until release is called.
func (fns *Functions) claim(ctx context.Context, hook string) (release func(), err error) {
	if _, err := allowed.Get(ctx, fns.self, hook); err == nil {
		return func() {}, nil
	}
	all := &fns.outlets
	all.mu.Lock()
	defer all.mu.Unlock()
	o := all.byHook[hook]
	if o == nil {
		o = &outlet{handle: fns.list.InsertHook(hook)}
		if err := o.handle.Err(); errors.Is(err, hooks.ErrDuplicate) {
			return nil, fmt.Errorf("%w: an output is wired to hook %q, whose owner has not called function.Allow: %w", ErrInvalid, hook, err)
		} else if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
		}
		if all.byHook == nil {
			all.byHook = map[string]*outlet{}
		}
		all.byHook[hook] = o
	}
	o.claims++
	return func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if o.claims--; o.claims == 0 {
			delete(all.byHook, hook)
			_ = o.handle.Undo() // taking a hook off the list runs no code that could fail
		}
	}, nil
}

func (fns *Functions) emit(ctx context.Context, hook string, payload json.RawMessage) error {
	if emit, err := allowed.Get(ctx, fns.self, hook); err == nil {
		return emit(ctx, payload)
	}
	return fns.list.EmitHook(ctx, hook, payload)
}
