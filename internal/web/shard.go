package web

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"
)

// shardSize is how many routes Fiber is left to scan before they are worth splitting.
const shardSize = 16

// shard is the routes that the paths under a static prefix can match. Fiber scans all routes that
// share their first three characters, so each shard has an app of its own. Shards are worked out
// when a request first needs them: a change then costs little, however many routes there are.
type shard struct {
	below func() map[string]*shard // by the next segment of the path, in lower case
	app   func() *fiber.App        // for the paths that no shard below takes
}

// newShard takes the routes that are above, at or below a prefix of the given length.
func (t *table) newShard(entries []*entry, length int) *shard {
	deeper := func(e *entry) bool { return len(e.pattern.prefix) > length }
	s := &shard{}
	s.below = sync.OnceValue(func() map[string]*shard {
		if len(entries) <= shardSize {
			return nil
		}
		var above []*entry
		groups := map[string][]*entry{}
		for _, e := range entries {
			if deeper(e) {
				segment, _, _ := strings.Cut(e.pattern.prefix[length+1:], "/")
				groups[segment] = append(groups[segment], e)
			} else {
				above = append(above, e)
			}
		}
		below := make(map[string]*shard, len(groups))
		for segment, group := range groups {
			if len(above) > 0 {
				group = append(group, above...)
				slices.SortFunc(group, func(a, b *entry) int { return cmp.Compare(a.index, b.index) })
			}
			below[segment] = t.newShard(group, length+1+len(segment))
		}
		return below
	})
	s.app = sync.OnceValue(func() *fiber.App {
		switch {
		case len(s.below()) > 0:
			return t.newApp(slices.DeleteFunc(slices.Clone(entries), deeper), false)
		case s == t.root:
			return t.whole()
		}
		return t.newApp(entries, false)
	})
	return s
}

// find returns an app that has every route that can match the path.
func (s *shard) find(path []byte) *fiber.App {
	segment := make([]byte, 0, 64)
	for below := s.below(); len(below) > 0 && len(path) > 0; below = s.below() {
		segment = segment[:0]
		for path = path[1:]; len(path) > 0 && path[0] != '/'; path = path[1:] {
			ch := path[0]
			if 'A' <= ch && ch <= 'Z' {
				ch += 'a' - 'A'
			}
			segment = append(segment, ch)
		}
		next := below[string(segment)]
		if next == nil {
			break
		}
		s = next
	}
	return s.app()
}

// newApp returns an app with the global middleware and these routes. Unless they are all of the
// table's, it has checkpoints wherever a request may turn out to need another.
func (t *table) newApp(entries []*entry, whole bool) *fiber.App {
	app := fiber.New(t.config)
	var global []any
	for _, p := range t.global {
		global = append(global, unlessScout(t.globalStep(p)))
	}
	if !whole {
		global = slices.Concat([]any{t.beforeMiddleware}, global, []any{t.beforeRoutes})
	}
	if len(global) > 0 {
		app.Use(global...)
	}
	heads := map[string]bool{} // a GET route leaves HEAD to a route that is there for it
	for _, e := range entries {
		if e.method == fiber.MethodHead {
			heads[e.pattern.key] = true
		}
	}
	for _, e := range entries {
		chain := slices.Concat([]fiber.Handler{e.arrive}, shutters(e.route, t.lineup, t.lapsed), t.chain(e))
		if !whole {
			chain = append(chain, t.afterRoute)
		} else if len(entries) > shardSize {
			chain = e.scouted(chain)
		}
		for _, method := range fiber.DefaultMethods {
			if e.answers(method) && (method == e.method || method != fiber.MethodHead || !heads[e.pattern.key]) {
				app.Add(method, e.pattern.text, chain...)
			}
		}
	}
	app.Handler() // builds Fiber's tree
	return app
}
