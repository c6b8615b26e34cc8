package watcher

import (
	"context"
	"crypto/rand"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// agent has one tree for each path that any worker of its machine watches.
type agent struct {
	self     *plugin.Instance
	debounce time.Duration
	log      *slog.Logger

	mu    sync.Mutex // guards trees, and all in them
	trees map[string]*shared
}

type shared struct {
	watches map[watch]time.Time // when each was last wished for
	version string              // new with each change; empty until the tree is watched
	running *hooks.Handle
}

type watch struct{ worker, id string }

func startAgent(s settings, self *plugin.Instance, log *slog.Logger) {
	if cluster.Single(self) {
		return
	}
	a := &agent{self: self, debounce: s.Debounce, log: log, trees: map[string]*shared{}}
	wishes.Subscribe(self, a.hear)
	cluster.OnReady(self, func(ctx context.Context) error {
		return rollCall.Send(ctx, self, cluster.LocalWorkers, struct{}{})
	})
	self.Go("drop the watches of dead workers", func(ctx context.Context) error {
		for pause(ctx, heartbeat) {
			a.sweep()
		}
		return nil
	})
}

func (a *agent) hear(ctx context.Context, from cluster.Process, all []wish) error {
	defer a.sweep()
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, wish := range all {
		path, w := string(wish.Path), watch{from.ID, wish.ID}
		s := a.trees[path]
		if s == nil && wish.End {
			continue
		} else if s == nil {
			s = &shared{watches: map[watch]time.Time{}}
			s.running = a.self.Go("watch "+path, func(ctx context.Context) error { return a.follow(ctx, path, s) })
			a.trees[path] = s
		}
		if s.watches[w] = time.Now(); wish.End {
			delete(s.watches, w)
		} else if s.version != "" && s.version != wish.Seen {
			a.tell(ctx, w, notice{Version: s.version})
		}
	}
	return nil
}

// sweep closes the trees that nobody wishes for any more.
func (a *agent) sweep() {
	var idle []*hooks.Handle
	a.mu.Lock()
	for path, s := range a.trees {
		maps.DeleteFunc(s.watches, func(_ watch, at time.Time) bool { return time.Since(at) > expiry })
		if len(s.watches) == 0 {
			idle = append(idle, s.running)
			delete(a.trees, path)
		}
	}
	a.mu.Unlock()
	for _, running := range idle {
		if err := running.Undo(); err != nil {
			a.log.Warn("a watch did not end cleanly", "error", err)
		}
	}
}

func (a *agent) follow(ctx context.Context, path string, s *shared) error {
	tree, err := NewTree(a.debounce, path)
	for ; err != nil; tree, err = NewTree(a.debounce, path) {
		if a.publish(ctx, s, nil, err); !pause(ctx, heartbeat) {
			return nil
		}
	}
	// The first notice is for what changed before the tree was watched.
	for hidden := []string(nil); ctx.Err() == nil; _, hidden, err = tree.next(ctx) {
		a.publish(ctx, s, hidden, err)
	}
	return tree.Close()
}

func (a *agent) publish(ctx context.Context, s *shared, hidden []string, failure error) {
	n := notice{Version: rand.Text()}
	if failure != nil {
		n.Error = lo.Ellipsis(failure.Error(), 4000)
	}
	written := lo.Map(hidden, func(path string, _ int) []byte { return []byte(path) })
	a.mu.Lock()
	defer a.mu.Unlock()
	s.version = n.Version
	for _, n.Written = range batches(written, func(path []byte) int { return len(path) }) {
		for w := range s.watches {
			a.tell(ctx, w, n)
		}
	}
}

func (a *agent) tell(ctx context.Context, w watch, n notice) {
	n.ID = w.id
	if err := notices.Send(ctx, a.self, cluster.To(w.worker), n); err != nil {
		a.log.Debug("a worker was not told of a change, and will be later", "worker", w.worker, "error", err)
	}
}

// pause waits, and reports whether ctx is still good.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
