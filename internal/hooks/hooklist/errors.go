package hooklist

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/kernel"
)

// MaxDepth is how many emits may be nested in one another.
const MaxDepth = 32

// The errors that package hooks passes on.
var (
	ErrNotInserted = errors.New("hook is not inserted")
	ErrDuplicate   = errors.New("hook is already inserted")
	ErrPayload     = errors.New("wrong payload type")
	ErrNotOwner    = errors.New("only a hook's owner may emit it")
	ErrPassed      = errors.New("the phase has already passed")
	ErrCycle       = errors.New("the order of the handlers has a cycle")
	ErrNoAnswer    = errors.New("no answer")
	ErrQueueFull   = fmt.Errorf("%d runs of the async handler are waiting", MaxQueued)
	ErrOption      = errors.New("wrong option")
	ErrTooDeep     = fmt.Errorf("more than %d emits are nested", MaxDepth)
)

// missing is worded when it is read: by then a later plugin may have inserted the hook.
// It must not be read under the kernel's lock.
type missing struct {
	view *View
	name string
}

func (m *missing) Unwrap() error { return ErrNotInserted }

func (m *missing) Error() string {
	r, asker := m.view.r, m.view.owner
	r.k.Lock()
	defer r.k.Unlock()
	set := asker.Set()
	if in := r.insertIn(set, m.name); in != nil {
		return fmt.Sprintf("%v yet: %s inserts it; %s", ErrNotInserted, in.effect.Where(), fix(asker, in.effect.Owner))
	}
	var known []string
	for name := range r.slots {
		if r.insertIn(set, name) != nil {
			known = append(known, name)
		}
	}
	hint := suggest.Hint(m.name, known)
	if hint == "" {
		hint = "; insert it first, or depend on the plugin that does; main inserts a hook for plugins in a plugin.Setup"
	}
	return ErrNotInserted.Error() + hint
}

func fix(asker, inserter *kernel.Owner) string {
	switch {
	case asker == inserter:
		return "insert it first"
	case inserter == asker.K.Main:
		return "insert it in a plugin.Setup of main's, which runs before plugins are built"
	case asker == asker.K.Main:
		return "use it once plugins are built: in an fx.Invoke that comes after app.Module()"
	}
	return fmt.Sprintf("add %q to the dependencies of %q, and if you use it in plugin.Setup, insert it in one too",
		inserter.Name, asker.Name)
}

func mismatch(got shape, in *insert) error {
	if got.kind != in.kind {
		return fmt.Errorf("%w: it is used as the kind %q, but %s inserted it as %q", ErrPayload, got.kind, in.effect.Where(), in.kind)
	}
	return fmt.Errorf("%w: %v, but %s inserted it with %v", ErrPayload, got.types(), in.effect.Where(), in.types())
}

// as returns payload as a T. nil will do for a type that has no other value or can be nil.
// A json.RawMessage is decoded.
func as[T any](payload any) (T, error) {
	value, ok := payload.(T)
	if ok {
		return value, nil
	}
	t := reflect.TypeFor[T]()
	if data, isJSON := payload.(json.RawMessage); isJSON {
		if len(data) == 0 {
			return as[T](nil)
		}
		if err := json.Unmarshal(data, &value); err != nil {
			return value, fmt.Errorf("%w: the JSON is no %v: %w", ErrPayload, t, err)
		}
		return value, nil
	}
	switch t.Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Map, reflect.Slice, reflect.Func, reflect.Chan:
		ok = payload == nil
	default:
		ok = payload == nil && t.Size() == 0
	}
	if !ok {
		return value, fmt.Errorf("%w: got %T, want %v", ErrPayload, payload, t)
	}
	return value, nil
}
