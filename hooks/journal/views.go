package journal

import (
	"maps"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/order"
)

// Effect is a registration that is in force.
type Effect struct {
	Owner  string `json:"owner"`
	Type   string `json:"type"`
	Name   string `json:"name"`
	Hook   string `json:"hook,omitempty"`
	Detail string `json:"detail,omitempty"`
	At     string `json:"at,omitempty"`
	// Why says, for a handler of a [Hook], what gave it its place. It is empty for the order of registration.
	Why string `json:"why,omitempty"`
}

// Hook is an entry of the hook list, with its handlers in the order in which they run.
type Hook struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
	At    string `json:"at,omitempty"`
	// Kind is "event", "filter", "query" or "call". Payload has its types, and how it was inserted.
	// Both are empty for a trace that has no kinds.
	Kind     string   `json:"kind,omitempty"`
	Payload  string   `json:"payload,omitempty"`
	Handlers []Effect `json:"handlers"`
	// Listeners are the projections and consumers of a durable hook.
	Listeners []Effect `json:"listeners,omitempty"`
}

// Plugin is a plugin that the host knows of, loaded or not.
type Plugin struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	// Detail says why it is disabled, or why its last load failed.
	Detail string `json:"detail,omitempty"`
	// Dependencies are names; "?" ends an optional one.
	Dependencies []string `json:"dependencies,omitempty"`
}

// Plugins returns the loaded plugins in load order, then the others by name.
func (s *State) Plugins() []Plugin {
	var events []Event
	loaded := map[string]bool{}
	for _, id := range s.commit.Instances {
		if e, ok := s.instances[id]; ok {
			events, loaded[e.Owner] = append(events, e), true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.plugins)) {
		if !loaded[name] {
			events = append(events, s.plugins[name])
		}
	}
	return lo.Map(events, func(e Event, _ int) Plugin {
		return Plugin{Name: e.Owner, Status: e.Status, Detail: e.Detail, Dependencies: slices.Clone(e.Names)}
	})
}

// Hooks returns the hook list.
func (s *State) Hooks() []Hook {
	var spots []order.Spot
	hooks := map[string]Hook{}
	handlers, listeners := map[string][]Event{}, map[string][]Effect{}
	for _, e := range s.served() {
		switch e.Kind {
		case KindInsert:
			spots = append(spots, order.Spot{Name: e.Hook, Before: e.Before, After: e.After})
			hooks[e.Hook] = Hook{Name: e.Hook, Owner: e.Owner, At: e.At, Kind: e.HookKind, Payload: lo.Ternary(e.HookKind == "", "", e.Detail)}
		case KindRegister:
			handlers[e.Hook] = append(handlers[e.Hook], e)
		default:
			if e.Type == "projection" || e.Type == "consumer" {
				listeners[e.Hook] = append(listeners[e.Hook], effectOf(e, 0))
			}
		}
	}
	slices.Reverse(handlers[order.BeforeClose.String()])
	names, _ := order.Place(spots)
	return lo.Map(names, func(name string, _ int) Hook {
		h := hooks[name]
		h.Handlers, h.Listeners = arrange(handlers[name]), listeners[name]
		return h
	})
}

func arrange(handlers []Event) []Effect {
	names := func(list string) []string { return lo.Compact(strings.Split(list, ",")) }
	wishes := lo.Map(handlers, func(e Event, _ int) order.Wish {
		return order.Wish{Owner: e.Owner, Priority: e.Priority, Before: names(e.Before), After: names(e.After)}
	})
	places, _ := order.Arrange(wishes)
	return lo.Map(places, func(i, _ int) Effect {
		effect := effectOf(handlers[i], 0)
		effect.Why = order.Why(wishes, i)
		return effect
	})
}

// Effects returns every registration in force, in the order that a fresh boot would give.
func (s *State) Effects() []Effect { return lo.Map(s.served(), effectOf) }

// Routes returns the routes in matching order. Their names read "GET /orders/:id".
func (s *State) Routes() []Effect { return s.ofType("route") }

// Findings returns what has loaded, but is probably not what its author meant. Their names are their codes.
func (s *State) Findings() []Effect { return s.ofType("finding") }

// Middleware returns the named middleware that is enabled, in the order in which it runs.
func (s *State) Middleware() []Effect {
	byName := lo.KeyBy(s.ofType("middleware"), func(e Effect) string { return e.Name })
	return lo.FilterMap(s.middleware.Names, func(name string, _ int) (Effect, bool) {
		e, ok := byName[name]
		return e, ok
	})
}

func (s *State) ofType(typ string) []Effect {
	return lo.Filter(s.Effects(), func(e Effect, _ int) bool { return e.Type == typ })
}

// served leaves out the effects of instances that are still loading or already swapped out.
func (s *State) served() []Event {
	rank := make(map[uint64]int, len(s.commit.Instances))
	for i, id := range s.commit.Instances {
		rank[id] = i
	}
	key := func(e *Event) order.Key {
		stage, _ := order.ParseStage(e.Stage)
		return order.Key{Stage: stage, Rank: rank[e.Instance], Seq: e.Seq}
	}
	var events []Event
	for _, e := range s.effects {
		if _, ok := rank[e.Instance]; ok {
			events = append(events, e)
		}
	}
	slices.SortFunc(events, func(a, b Event) int { return key(&a).Compare(key(&b)) })
	return events
}

func effectOf(e Event, _ int) Effect {
	return Effect{Owner: e.Owner, Type: e.Type, Name: e.Name, Hook: e.Hook, Detail: e.Detail, At: e.At}
}
