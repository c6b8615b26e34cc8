package watcher

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/plugin"
)

// link is a worker's end of the watches that its agent keeps.
type link struct {
	self    *plugin.Instance
	changed chan struct{} // there is a new watch, or a new agent

	mu      sync.Mutex // guards remotes and their news, and keeps wishes in order
	remotes map[string]*remote
}

// remote is one watch.
type remote struct {
	link     *link
	id, path string
	view     view // for the goroutine that calls Next
	noticed  chan struct{}

	seen    string
	written map[string]bool
	failure error
}

func newLink(self *plugin.Instance) *link {
	l := &link{self: self, changed: make(chan struct{}, 1), remotes: map[string]*remote{}}
	notices.Subscribe(self, l.hear)
	rollCall.Subscribe(self, func(context.Context, cluster.Process, struct{}) error {
		wake(l.changed)
		return nil
	})
	self.Go("renew watches", func(ctx context.Context) error {
		for {
			select {
			case <-l.changed:
			case <-time.After(heartbeat):
			case <-ctx.Done():
				return nil
			}
			l.renew(ctx)
		}
	})
	// The answer to an earlier wish may have gone to the instance that this one replaces.
	cluster.OnReady(self, func(context.Context) error {
		wake(l.changed)
		return nil
	})
	return l
}

// open does not wait for the agent, which cannot answer during a boot.
func (l *link) open(path string) (source, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	} else if len(path) > maxPath {
		return nil, fmt.Errorf("watch %.50s...: the path is longer than %d bytes", path, maxPath)
	}
	r := &remote{link: l, id: rand.Text(), path: path, noticed: make(chan struct{}, 1), written: map[string]bool{}}
	r.view.update(path, map[string]bool{})
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remotes[r.id] = r
	wake(l.changed)
	return r, nil
}

func (l *link) renew(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var all []wish
	for _, r := range l.remotes {
		all = append(all, wish{ID: r.id, Path: []byte(r.path), Seen: r.seen})
	}
	for _, batch := range batches(all, func(w wish) int { return len(w.Path) }) {
		if len(batch) > 0 {
			_ = wishes.Send(ctx, l.self, cluster.Agent, batch) // or else the next heartbeat does it
		}
	}
}

func (l *link) hear(_ context.Context, _ cluster.Process, n notice) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r := l.remotes[n.ID]; r != nil {
		for _, path := range n.Written {
			r.written[string(path)] = true
		}
		if r.seen = n.Version; n.Error != "" {
			r.failure = errors.New("in the agent: " + n.Error)
		}
		wake(r.noticed)
	}
	return nil
}

func (r *remote) Next(ctx context.Context) ([]string, error) {
	for {
		select {
		case <-r.noticed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		r.link.mu.Lock()
		written, failure := r.written, r.failure
		if r.failure = nil; failure == nil {
			r.written = map[string]bool{}
		}
		r.link.mu.Unlock()
		if failure != nil {
			wake(r.noticed) // the scan is still to be made
			return nil, failure
		} else if changed := r.view.update(r.path, written); len(changed) > 0 {
			return changed, nil
		}
	}
}

func (r *remote) Close() error {
	l := r.link
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.remotes, r.id)
	_ = wishes.Send(context.Background(), l.self, cluster.Agent, []wish{{ID: r.id, Path: []byte(r.path), End: true}}) // or else it expires
	return nil
}
