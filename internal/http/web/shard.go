package web

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
)

// shardSize is how many routes Fiber is left to scan before they are worth splitting.
const shardSize = 16

// shard is the routes that the paths under a static prefix can match. Fiber scans all routes that
// share their first three characters, so each shard has an app of its own. Shards are worked out
// when a request first needs them: a change then costs little, however many routes there are.
type shard struct {
	table  *table
	rows   []*row // those whose prefixes are above, at or below the shard's
	length int    // of the prefix

	splitOnce, buildOnce sync.Once
	below                map[string]*shard // by the next segment of the path, in lower case
	app                  *fiber.App        // for the paths that no shard below takes
}

func (s *shard) isBelow(e *row) bool { return len(e.pattern.prefix) > s.length }

func (s *shard) split() {
	if len(s.rows) <= shardSize {
		return
	}
	s.below = map[string]*shard{}
	var above []*row
	for rest, n := s.rows, 0; len(rest) > 0; rest = rest[n:] {
		n = 1
		if !s.isBelow(rest[0]) {
			above = append(above, rest[0])
			continue
		}
		segment, _, _ := strings.Cut(rest[0].pattern.prefix[s.length+1:], "/")
		prefix := rest[0].pattern.prefix[:s.length+1+len(segment)]
		// Neighbours tend to go to one shard, which then needs no copy of them.
		for n < len(rest) && within(rest[n].pattern.prefix, prefix) {
			n++
		}
		if sub := s.below[segment]; sub != nil {
			sub.rows = append(sub.rows, rest[:n]...)
		} else {
			s.below[segment] = &shard{table: s.table, rows: rest[:n:n], length: len(prefix)}
		}
	}
	if len(above) == 0 {
		return
	}
	for _, sub := range s.below {
		sub.rows = append(sub.rows, above...)
		slices.SortFunc(sub.rows, func(a, b *row) int { return cmp.Compare(a.index, b.index) })
	}
}

func within(path, prefix string) bool {
	rest, ok := strings.CutPrefix(path, prefix)
	return ok && (rest == "" || rest[0] == '/')
}

func (s *shard) build() {
	switch t := s.table; {
	case len(s.below) > 0:
		s.app = t.newApp(slices.DeleteFunc(slices.Clone(s.rows), s.isBelow), false)
	case s == t.root:
		s.app = t.whole()
	default:
		s.app = t.newApp(s.rows, false)
	}
}

// find returns an app that has every route that can match the path.
func (s *shard) find(path []byte) *fiber.App {
	segment := make([]byte, 0, 64)
	for s.splitOnce.Do(s.split); len(s.below) > 0 && len(path) > 0; s.splitOnce.Do(s.split) {
		segment = segment[:0]
		for path = path[1:]; len(path) > 0 && path[0] != '/'; path = path[1:] {
			ch := path[0]
			if 'A' <= ch && ch <= 'Z' {
				ch += 'a' - 'A'
			}
			segment = append(segment, ch)
		}
		next := s.below[string(segment)]
		if next == nil {
			break
		}
		s = next
	}
	s.buildOnce.Do(s.build)
	return s.app
}

// newApp returns an app with the global middleware and these routes. Unless they are all of the
// table's, it has checkpoints wherever a request may turn out to need another.
func (t *table) newApp(rows []*row, whole bool, moreMethods ...string) *fiber.App {
	config, methods := t.config, fiber.DefaultMethods
	if len(moreMethods) > 0 {
		methods = slices.Concat(methods, moreMethods)
		config.RequestMethods = methods
	}
	app := fiber.New(config)
	var global []any
	for _, p := range t.global {
		global = append(global, lo.Ternary(whole && len(rows) <= shardSize, t.globalStep(p), unlessScout(t.globalStep(p))))
	}
	if !whole {
		global = slices.Concat([]any{t.beforeMiddleware}, global, []any{t.beforeRoutes})
	}
	if len(global) > 0 {
		app.Use(global...)
	}
	heads := map[string]bool{} // a GET route leaves HEAD to a route that is there for it
	for _, e := range rows {
		if e.method == fiber.MethodHead {
			heads[e.pattern.key] = true
		}
	}
	for _, e := range rows {
		chain := slices.Concat([]fiber.Handler{e.arrive}, shutters(e.route, t.lineup, t.lapsed), t.chain(e))
		if !whole {
			chain = append(chain, t.afterRoute)
		} else if len(rows) > shardSize {
			chain = e.scouted(chain)
		}
		for _, method := range methods {
			if e.answers(method) && (method == e.method || method != fiber.MethodHead || !heads[e.pattern.key]) {
				app.Add(method, e.pattern.text, chain...)
			}
		}
	}
	t.excuseTentative(app)
	app.Handler() // builds Fiber's tree
	return app
}
