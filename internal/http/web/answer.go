package web

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// watcher waits for the answer to a request. Its owner stays open, as the request has been inside it.
type watcher struct {
	owner *kernel.Owner
	fn    func(owner, pattern string)
}

// OnAnswer has fn called when the request's handlers and error handlers have returned.
func OnAnswer(c *fiber.Ctx, fn func(owner, pattern string)) {
	if r := requestOf(c); r != nil {
		r.watchers = append(r.watchers, watcher{r.owner, fn})
	}
}

func (r *request) answered() {
	var owner, pattern string
	if r.route != nil {
		owner, pattern = r.route.owner().Name, r.route.pattern.text
	}
	for _, w := range slices.Backward(r.watchers) {
		r.become(w.owner)
		if err := protect.Call(func() error { w.fn(owner, pattern); return nil }); err != nil {
			r.server.k.Log.Error("an OnAnswer function failed", "request", r.visit.Name, "owner", w.owner.Name, "error", err)
		}
	}
}
