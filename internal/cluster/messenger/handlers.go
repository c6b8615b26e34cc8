package messenger

import (
	"context"
	"errors"
	"fmt"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/kernel"
)

// maxTasks is how many requests one process works on at once.
const maxTasks = 1024

// Handler takes a message inside its owner. It fails with kernel.ErrRetired if that has begun to leave.
type Handler func(ctx context.Context, msg bus.Message) (reply []byte, err error)

// Listen adds a handler of a task, of which there can be one, or of a topic.
func (m *Messenger) Listen(o *kernel.Owner, task bool, event journal.Event, h Handler) *kernel.Effect {
	return o.Offer(m.kind(task), event, &kernel.Entry{Name: event.Name, Value: h, Shared: !task})
}

func (m *Messenger) kind(task bool) string {
	return string(m.Self.Role) + lo.Ternary(task, " task", " subscription")
}

func (m *Messenger) dispatch() {
	for {
		msg, err := m.inbox.Pop(m.life)
		if err != nil {
			return
		} else if msg.Call == 0 {
			if _, _, err := m.deliver(msg); err != nil && m.life.Err() == nil {
				m.k.Log.Error("a subscription failed", "topic", msg.Topic, "error", err)
			}
			continue
		}
		select {
		case m.tasks <- struct{}{}:
			m.workers.Go(func() {
				defer func() { <-m.tasks }()
				body, handled, err := m.deliver(msg)
				if !handled && err == nil {
					err = errors.New("no plugin there handles it")
				}
				m.reply(msg, body, err)
			})
		default:
			m.reply(msg, nil, fmt.Errorf("it is busy with %d requests", maxTasks))
		}
	}
}

// deliver requests the handlers that are being served. One that is swapped out just then is no reason
// for its successor to miss the message.
func (m *Messenger) deliver(msg bus.Message) (reply []byte, handled bool, failure error) {
	tried := map[*kernel.Entry]bool{}
	served := map[string]*kernel.Owner{}
	for again := true; again; {
		again = false
		entries, err := m.k.Host.Entries(m.life, m.kind(msg.Call != 0), func(name string) bool { return name == msg.Topic })
		if err != nil {
			return reply, handled, errors.Join(failure, lo.Ternary(errors.Is(err, kernel.ErrCut), nil, err))
		}
		for _, e := range entries {
			o := e.Effect.Owner
			if tried[e] || lo.ValueOr(served, o.Name, o) != o {
				continue
			}
			tried[e] = true
			body, err := e.Value.(Handler)(m.life, msg)
			if errors.Is(err, kernel.ErrRetired) && o.Leaving() {
				again = true
				continue
			} else if err != nil {
				failure = errors.Join(failure, fmt.Errorf("%s: %w", e.Effect.Where(), err))
			}
			reply, handled, served[o.Name] = body, true, o
		}
	}
	return reply, handled, failure
}

func (m *Messenger) reply(to bus.Message, body []byte, err error) {
	msg := bus.Message{To: bus.Target{ID: to.From.ID()}, Answers: to.Call, Body: body}
	err = errors.Join(err, msg.Check())
	if err != nil {
		msg.Body, msg.Error = nil, lo.Ellipsis(err.Error(), 4000)
	}
	// Not through Send: the last replies leave while the messenger closes.
	msg.From = m.Self
	ctx, cancel := context.WithTimeout(context.Background(), m.k.UndoLimit())
	defer cancel()
	if err := m.bus.Send(ctx, msg); err != nil && !errors.Is(err, bus.ErrClosed) {
		m.k.Log.Warn("a reply could not be sent", "task", to.Topic, "error", err)
	}
}
