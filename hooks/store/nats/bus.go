package nats

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"sync"

	natsgo "github.com/nats-io/nats.go"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/cluster/bus"
)

// burst is as many of the smallest messages as a bus.Queue holds.
const burst = bus.MaxQueued / 256

// endpoint is a bus over core NATS, which stores nothing.
type endpoint struct {
	c    *client
	self bus.Process
	// All subscriptions feed one channel. With a callback each, they would overtake one another.
	arrived chan *natsgo.Msg
	queue   *bus.Queue
	direct  func() // ends that subscription
	life    context.Context
	end     context.CancelFunc
	pumping sync.WaitGroup

	mu     sync.Mutex // guards groups
	groups []func()
}

// Bus implements bus.Provider.
func (c *client) Bus(ctx context.Context, self bus.Process) (_ bus.Bus, err error) {
	e := &endpoint{c: c, self: self, arrived: make(chan *natsgo.Msg, burst), queue: bus.NewQueue()}
	e.direct, err = e.listen(bus.Target{ID: self.ID()})
	if err == nil {
		err = e.flush(ctx)
		if err != nil {
			e.direct()
		}
	}
	if err != nil {
		return nil, failed(err, "join the messenger")
	}
	e.life, e.end = context.WithCancel(context.Background())
	e.pumping.Go(e.pump)
	return e, nil
}

func (e *endpoint) listen(to bus.Target) (end func(), _ error) {
	return e.c.link.subscribe(func(conn *natsgo.Conn) (*natsgo.Subscription, error) {
		return conn.ChanQueueSubscribe(e.subject(to), lo.Ternary(to.One, "one", ""), e.arrived)
	})
}

func (e *endpoint) subject(to bus.Target) string {
	switch {
	case to.ID != "":
		return e.c.subject("bus", "to", token(to.ID))
	case to.One:
		return e.c.subject("bus", "one", string(to.Role))
	case to.Machine != "":
		return e.c.subject("bus", "all", string(to.Role), token(to.Machine))
	case to.Role != "":
		return e.c.subject("bus", "all", string(to.Role))
	}
	return e.c.subject("bus", "all")
}

// flush waits until the server has all that was sent.
func (e *endpoint) flush(ctx context.Context) error {
	return e.c.call(ctx, func(ctx context.Context) error {
		return e.c.retry(ctx, func(ctx context.Context) error { return e.c.link.conn().FlushWithContext(ctx) })
	})
}

// Send writes a line of JSON and then the body, which as base64 would be a third longer.
func (e *endpoint) Send(ctx context.Context, m bus.Message) error {
	if e.life.Err() != nil {
		return bus.ErrClosed
	} else if err := m.Check(); err != nil {
		return err
	}
	body := m.Body
	m.Body = nil
	head, err := json.Marshal(m)
	if err != nil {
		return err
	}
	subject, data := e.subject(m.To), slices.Concat(head, []byte{'\n'}, body)
	// Publish is repeated only if it found no connection, and so sent nothing.
	return tooLarge(e.c.call(ctx, func(ctx context.Context) error {
		return e.c.retry(ctx, func(context.Context) error { return e.c.link.conn().Publish(subject, data) })
	}), bus.ErrTooLarge)
}

func (e *endpoint) pump() {
	for {
		select {
		case raw := <-e.arrived:
			var m bus.Message
			if head, body, ok := bytes.Cut(raw.Data, []byte{'\n'}); ok && json.Unmarshal(head, &m) == nil {
				m.Body = body
				e.queue.Push(m)
			}
		case <-e.life.Done():
			return
		}
	}
}

func (e *endpoint) Receive(ctx context.Context) (bus.Message, error) { return e.queue.Pop(ctx) }

func (e *endpoint) Attend(ctx context.Context, on bool) error {
	if e.life.Err() != nil {
		return bus.ErrClosed
	} else if err := e.subscribe(on); err != nil {
		return err
	}
	return e.flush(ctx)
}

func (e *endpoint) subscribe(on bool) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !on {
		for _, end := range e.groups {
			end()
		}
		e.groups = nil
		return nil
	}
	role := e.self.Role
	for _, to := range []bus.Target{{}, {Role: role}, {Role: role, Machine: e.self.Machine}, {Role: role, One: true}}[len(e.groups):] {
		end, err := e.listen(to)
		if err != nil {
			return err
		}
		e.groups = append(e.groups, end)
	}
	return nil
}

func (e *endpoint) Close() error {
	e.end()
	e.pumping.Wait()
	e.queue.Close()
	_ = e.subscribe(false)
	e.direct()
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	_ = e.flush(ctx) // delivery is at most once, and that NATS is away must not fail a stop
	return nil
}
