package scope

import (
	"errors"
	"testing"

	"go.uber.org/dig"

	"github.com/tenonfx/tenon/internal/kernel"
)

// maybeA lets main boot before the plugin that exports *A.
type maybeA struct {
	dig.In
	A *A `optional:"true"`
}

func TestStreamGivesUpAnotherPluginsServices(t *testing.T) {
	var log closings
	h := boot(t, perRequest(func(maybeA) *B { return &B{resource{"main's", &log}} }))
	auth := h.load("auth", nil, perRequest(log.a("auth's")), public[*A]())
	feed := h.load("feed", nil, perRequest(func() *C { return &C{resource{"feed's", &log}} }))

	q := h.request()
	mustGet[*B](q.as(h.r.main), t)
	own := mustGet[*C](q.as(feed), t)
	q.stream(feed)
	if q.inside(auth) || !q.inside(feed) {
		t.Fatalf("inside auth: %v, inside feed: %v", q.inside(auth), q.inside(feed))
	}
	log.want(t)

	if cut := h.unload(auth); cut != nil {
		t.Fatalf("cut %q", cut)
	}
	log.want(t, "main's", "auth's")
	if q.ctx.Err() != nil || mustGet[*C](q.as(feed), t) != own {
		t.Error("the stream was disturbed")
	}
	if _, err := Get[*A](q.as(auth)); !errors.Is(err, kernel.ErrRetired) {
		t.Errorf("after the unload: %v", err)
	}
	q.end()
	log.want(t, "main's", "auth's", "feed's")
	if len(h.r.detached) != 0 {
		t.Error("the registry still has the stream")
	}
}

func TestStreamBorrowsWhatItBuildsLater(t *testing.T) {
	var log closings
	h := boot(t)
	auth, feed := h.load("auth", nil, perRequest(log.a("a"))), h.load("feed", nil)
	q := h.request()
	q.stream(feed)
	mustGet[*A](q.as(auth), t)
	if cut := h.unload(auth); cut != nil {
		t.Fatalf("cut %q", cut)
	}
	log.want(t, "a")
}

func TestStreamThatEndsFirstLeavesWhatItBorrowed(t *testing.T) {
	var log closings
	h := boot(t)
	auth, feed := h.load("auth", nil, perRequest(log.a("a"))), h.load("feed", nil)
	q := h.request()
	mustGet[*A](q.as(auth), t)
	q.stream(feed)
	q.end()
	if cut := h.unload(auth); cut != nil {
		t.Fatalf("cut %q", cut)
	}
	log.want(t, "a")
}

func TestStreamThatBeginsDuringADrain(t *testing.T) {
	var log closings
	h := boot(t)
	auth, feed := h.load("auth", nil, perRequest(log.a("a"))), h.load("feed", nil)
	q := h.request()
	mustGet[*A](q.as(auth), t)
	done := make(chan []string)
	go func() { done <- h.unload(auth) }()
	eventually(t, "auth drains", auth.owner.Leaving)
	q.stream(feed)
	if cut := <-done; cut != nil {
		t.Fatalf("cut %q", cut)
	}
	log.want(t, "a")
}

func TestEvictionWaitsForARunningConstructor(t *testing.T) {
	var log closings
	started, release := make(chan struct{}), make(chan struct{})
	h := boot(t)
	auth := h.load("auth", nil, perRequest(func() *A {
		close(started)
		<-release
		return log.a("a")()
	}))
	q := h.request()
	q.stream(h.load("feed", nil))
	go func() { _, _ = Get[*A](q.as(auth)) }()
	<-started
	done := make(chan []string)
	go func() { done <- h.unload(auth) }()
	eventually(t, "the eviction sleeps", func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return q.waits != nil
	})
	close(release)
	<-done
	log.want(t, "a")
}

func TestStreamStaysInsideWhatItsOwnServicesUse(t *testing.T) {
	for _, name := range []string{"built before", "built after", "a dependency", "main's stream"} {
		t.Run(name, func(t *testing.T) {
			var log closings
			h := boot(t, perRequest(func(maybeA) *B { return &B{resource{"b", &log}} }), public[*B]())
			auth := h.load("auth", nil, perRequest(log.a("a")), public[*A]())
			feed := h.load("feed", nil, perRequest(func(*B) *C { return &C{resource{"c", &log}} }))
			q := h.request()
			mustGet[*A](q.as(auth), t)
			switch name {
			case "built before":
				mustGet[*C](q.as(feed), t)
				q.stream(feed)
			case "built after":
				q.stream(feed)
				mustGet[*C](q.as(feed), t)
			case "a dependency":
				q.stream(h.load("top", []*Unit{h.load("middle", []*Unit{auth})}))
			default:
				q.stream(h.r.main)
			}
			if !q.inside(auth) {
				t.Error("the stream has left a plugin whose service it holds")
			}
		})
	}
}
