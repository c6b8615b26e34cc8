package bus

import (
	"context"
	"log/slog"
	"sync"

	"github.com/samber/lo"
)

// Hub joins endpoints in memory: the two of a single process, or in a master, one for each child.
type Hub struct {
	log *slog.Logger

	mu        sync.Mutex         // guards endpoints
	endpoints map[*endpoint]bool // whether it attends
}

// NewHub returns a hub that tells log of receivers that fall behind.
func NewHub(log *slog.Logger) *Hub { return &Hub{log: log, endpoints: map[*endpoint]bool{}} }

// Join adds an endpoint.
func (h *Hub) Join(self Process) Bus {
	e := &endpoint{hub: h, self: self, queue: NewQueue()}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.endpoints[e] = false
	return e
}

type endpoint struct {
	hub   *Hub
	self  Process
	queue *Queue
}

func (e *endpoint) Send(_ context.Context, m Message) error {
	if err := m.Check(); err != nil {
		return err
	}
	e.hub.mu.Lock()
	open := lo.HasKey(e.hub.endpoints, e)
	receivers := lo.FilterKeys(e.hub.endpoints, func(to *endpoint, attends bool) bool { return (attends || m.To.ID != "") && m.To.Matches(to.self) })
	e.hub.mu.Unlock()
	if !open {
		return ErrClosed
	} else if m.To.One {
		receivers = lo.Samples(receivers, 1)
	}
	for _, to := range receivers {
		if to.queue.Push(m) {
			e.hub.log.Warn("a process is not taking its messages, so they are dropped", "process", to.self.ID())
		}
	}
	return nil
}

func (e *endpoint) Receive(ctx context.Context) (Message, error) { return e.queue.Pop(ctx) }

func (e *endpoint) Attend(_ context.Context, on bool) error {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	if !lo.HasKey(e.hub.endpoints, e) {
		return ErrClosed
	}
	e.hub.endpoints[e] = on
	return nil
}

func (e *endpoint) Close() error {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	delete(e.hub.endpoints, e)
	e.queue.Close()
	return nil
}
