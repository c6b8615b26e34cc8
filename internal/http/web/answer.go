package web

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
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
	if len(r.watchers) == 0 {
		return
	}
	var owner, pattern string
	if r.route != nil {
		owner, pattern = r.route.owner().Name, cmp.Or(r.belowMount(), r.route.pattern.text)
	}
	r.tellWatchers(owner, pattern)
}

// belowMount returns the path of the pattern that a mounted mux has matched, or "".
func (r *request) belowMount() string {
	if i := strings.IndexByte(r.matched, '/'); i >= 0 && r.route.mount {
		return r.matched[i:]
	}
	return ""
}

func (r *request) tellWatchers(owner, pattern string) {
	for _, w := range slices.Backward(r.watchers) {
		r.become(w.owner)
		if err := protect.Call(func() error { w.fn(owner, pattern); return nil }); err != nil {
			r.server.k.Log.Error("an OnAnswer function failed", "request", r.visit.Title(), "owner", w.owner.Name, "error", err)
		}
	}
}

// recordAnswer ends the chain of a request that has emitted.
func (r *request) recordAnswer() {
	origin := r.visit.Emitted()
	if origin == nil {
		return
	}
	var step *recorder.Step
	if e := r.route; e == nil {
		step = recorder.Route(kernel.HostName, 0, r.c.Method(), "")
	} else if path := r.belowMount(); path != "" {
		step = recorder.Route(e.owner().Name, e.owner().ID, r.c.Method()+" "+path, e.effect.Event().At)
	} else {
		if e.step.Load() == nil {
			e.step.Store(recorder.Route(e.owner().Name, e.owner().ID, e.effect.Event().Name, e.effect.Event().At))
		}
		step = e.step.Load()
	}
	status := r.c.Response().StatusCode()
	if r.direct != nil {
		status = cmp.Or(int(r.direct.status.Load()), status)
	}
	now := r.server.k.Journal.Now()
	now.Answer(step, origin, status)
	now.Close()
}
