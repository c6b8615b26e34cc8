package scope

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel"
)

// forSingleton answers dig when a singleton or an invoke of u takes svc.
func (u *Unit) forSingleton(svc *service) (reflect.Value, error) {
	if svc.life == singleton && svc.clash == nil {
		if !svc.linked.Load() {
			return reflect.Value{}, notReady(svc.unit.owner)
		}
		return svc.value, nil
	}
	build, err := u.factory(svc)
	if err != nil {
		return reflect.Value{}, err
	}
	return build()
}

// factory returns what builds the transient svc outside any request. All that it builds is closed
// when u's owner unloads.
func (u *Unit) factory(svc *service) (func() (reflect.Value, error), error) {
	if err := linkOutsideRequest(svc); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := u.r.Open(ctx, new(Scope), nil)
	s.forSingleton = true
	err := u.owner.Add(kernel.Spec{
		Event: journal.Event{Type: "transient", Name: svc.typ.String(), At: svc.at},
		Undo: func(context.Context) error {
			cancel()
			return s.Close()
		},
	}).Err()
	return func() (reflect.Value, error) { return s.reflected(ctx, svc, nil) }, err
}

// linkOutsideRequest links svc and the transients under it, unless one of them needs a request.
func linkOutsideRequest(svc *service) error {
	// Look before linking: a request service may lead back to the singleton, and a cycle is the wrong thing to report.
	var paths []chain
	var look func(chain) error
	look = func(path chain) error {
		last := path[len(path)-1]
		switch {
		case last.clash != nil:
			return fmt.Errorf("%v: %w", path, last.clash)
		case last.life == PerRequest || last.life == given:
			return captured(path)
		case last.life == singleton || slices.ContainsFunc(paths, func(c chain) bool { return c[len(c)-1] == last }):
			return nil
		}
		paths = append(paths, path)
		for _, p := range last.needs() {
			if dep, _ := last.unit.find(p); dep != nil {
				if err := look(path.to(dep)); err != nil {
					return err
				}
			}
		}
		return nil
	}
	if err := look(chain{svc}); err != nil {
		return err
	}
	for _, path := range paths {
		last := path[len(path)-1]
		if err := last.unit.link(last); err != nil {
			return err
		}
		for _, p := range last.needs() {
			if p.from == fromPublic && !p.optional {
				return fmt.Errorf("%v -> %w", path, unpinned(p.key))
			}
		}
	}
	return nil
}

func captured(path chain) error {
	return fmt.Errorf("%w: %v, which lives for one request: make the singleton a di.PerRequest service, "+
		"or have it call di.Get with the request's context", ErrCaptured, path)
}

func unpinned(t key) error {
	return fmt.Errorf("%v: %w: main does not provide it, and a plugin that does may be unloaded: "+
		"provide it in main, or add %s", t, ErrCaptured, importCall(t))
}
