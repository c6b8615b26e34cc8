// Package messenger is one endpoint of a bus, as plugins use it: subscriptions, and requests with replies.
package messenger

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/kernel"
)

// maxHeld is how many messages wait for the cluster to be ready.
const maxHeld = 1000

// The errors that package cluster passes on.
var (
	ErrNotReady = errors.New("the cluster is not ready, and too many messages are waiting")
	ErrNoReply  = errors.New("no reply")
	ErrRemote   = errors.New("the task failed")
)

// Messenger is safe for concurrent use.
type Messenger struct {
	Self  bus.Process
	k     *kernel.Kernel
	bus   bus.Bus
	inbox *bus.Queue // what is no reply: a slow handler must not hold those up
	tasks chan struct{}

	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex // guards all below
	ready     bool
	held      []bus.Message
	heldBytes int
	requests  uint64
	replies   map[uint64]chan bus.Message
}

// New returns a messenger that holds what is sent until Start has been called and the cluster is ready.
func New(k *kernel.Kernel, self bus.Process, b bus.Bus) *Messenger {
	m := &Messenger{Self: self, k: k, bus: b, inbox: bus.NewQueue(), tasks: make(chan struct{}, maxTasks), replies: map[uint64]chan bus.Message{}}
	m.life, m.end = context.WithCancel(context.Background())
	return m
}

// Start begins to take messages.
func (m *Messenger) Start(ctx context.Context) error {
	m.workers.Go(m.receive)
	m.workers.Go(m.dispatch)
	return m.bus.Attend(ctx, true)
}

// Release sends what was held, and from then on holds nothing.
func (m *Messenger) Release() {
	for {
		m.mu.Lock()
		held := m.held
		m.held, m.heldBytes, m.ready = nil, 0, len(held) == 0
		m.mu.Unlock()
		if len(held) == 0 {
			return
		}
		for _, msg := range held {
			if err := m.bus.Send(m.life, msg); err != nil {
				m.k.Log.Warn("a message that was held could not be sent", "topic", msg.Topic, "error", err)
			}
		}
	}
}

// Leave stops the messages to groups. Replies still come, for the requests that are draining.
func (m *Messenger) Leave(ctx context.Context) {
	_ = m.bus.Attend(ctx, false) // a bus that is away brings none anyway
}

// Close ends the messenger. No handler is running by then, but for one that the drain gave up on.
func (m *Messenger) Close(ctx context.Context) error {
	m.end()
	m.inbox.Close()
	done := make(chan struct{})
	go func() {
		m.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	return m.bus.Close()
}

// Send sends msg, or holds it.
func (m *Messenger) Send(ctx context.Context, msg bus.Message) error {
	msg.From = m.Self
	if m.life.Err() != nil {
		return bus.ErrClosed
	} else if err := msg.Check(); err != nil {
		return err
	} else if held, err := m.hold(msg); held || err != nil {
		return err
	}
	return m.bus.Send(ctx, msg)
}

func (m *Messenger) hold(msg bus.Message) (bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ready || msg.Answers != 0 {
		return false, nil
	} else if len(m.held) >= maxHeld || m.heldBytes+len(msg.Body) > bus.MaxQueued/2 {
		return false, ErrNotReady
	}
	m.held, m.heldBytes = append(m.held, msg), m.heldBytes+len(msg.Body)
	return true, nil
}

// Request sends msg, and waits for the reply until ctx ends.
func (m *Messenger) Request(ctx context.Context, msg bus.Message) ([]byte, error) {
	reply := make(chan bus.Message, 1)
	m.mu.Lock()
	m.requests++
	msg.Call, m.replies[m.requests] = m.requests, reply
	m.mu.Unlock()
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.replies, msg.Call)
	}()
	if err := m.Send(ctx, msg); err != nil {
		return nil, err
	}
	select {
	case r := <-reply:
		if r.Error != "" {
			return nil, fmt.Errorf("%w in process %s: %s", ErrRemote, r.From.ID(), r.Error)
		}
		return r.Body, nil
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", ErrNoReply, context.Cause(ctx))
	case <-m.life.Done():
		return nil, bus.ErrClosed
	}
}

func (m *Messenger) receive() {
	for {
		msg, err := m.bus.Receive(m.life)
		if err != nil {
			return
		} else if msg.Answers == 0 {
			if m.inbox.Push(msg) {
				m.k.Log.Warn("handlers are not keeping up, so messages are dropped", "topic", msg.Topic)
			}
			continue
		}
		m.mu.Lock()
		reply := m.replies[msg.Answers]
		delete(m.replies, msg.Answers)
		m.mu.Unlock()
		if reply != nil {
			reply <- msg
		}
	}
}
