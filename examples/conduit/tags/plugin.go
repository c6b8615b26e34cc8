// Package tags lists the tags in use. It has no table: each load rebuilds it from stored events.
package tags

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin serves /api/tags, the most used first.
var Plugin = plugin.New(
	plugin.Meta{Name: "tags", Dependencies: []plugin.Dependency{{Name: "articles"}}},
	fx.Invoke(func(list *hooks.List, r *http.Router) {
		x := &index{latest: map[int64]articles.Change{}, uses: map[string]int{}}
		articles.Changed.Project(list, x.apply)
		r.Get("/api/tags", func(c *fiber.Ctx) error { return c.JSON(fiber.Map{"tags": x.popular()}) })
	}),
)

type index struct {
	mu     sync.RWMutex
	latest map[int64]articles.Change // deleted articles stay, so that a late event can't bring their tags back
	uses   map[string]int
}

func (x *index) apply(_ context.Context, e hooks.Event[articles.Change]) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	now := e.Payload
	before := x.latest[now.Article]
	if now.Revision <= before.Revision {
		return nil
	}
	x.latest[now.Article] = now
	for _, tag := range now.Tags {
		x.uses[tag]++
	}
	for _, tag := range before.Tags {
		if x.uses[tag]--; x.uses[tag] == 0 {
			delete(x.uses, tag)
		}
	}
	return nil
}

func (x *index) popular() []string {
	x.mu.RLock()
	defer x.mu.RUnlock()
	tags := slices.AppendSeq([]string{}, maps.Keys(x.uses))
	slices.SortFunc(tags, func(a, b string) int { return cmp.Or(x.uses[b]-x.uses[a], cmp.Compare(a, b)) })
	return tags
}
